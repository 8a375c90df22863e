#include "data/text/sample.h"

#include "common/alloc.h"
#include "data/text/dialect.h"

static cell_kind_t kind_of(const char *text)
{
    double number;
    if (cell_number(text, '.', true, &number) || cell_number(text, ',', true, &number))
        return CELL_NUMBER;
    return cell_is_missing(text) ? CELL_MISSING : CELL_WORD;
}

static void add_cell(table_sample_t *sample, sample_record_t *record, const char *raw, size_t size)
{
    sample->texts.failed |= !writer_reserve(&sample->texts, size + 1, NULL);
    if (record->count > LIMIT_COLUMNS || sample->texts.failed)
        return;
    sample_cell_t cell = {.text = sample->texts.size};
    cell_unquote(raw, size, &sample->texts);
    record->count++;
    if (sample->texts.size > cell.text) {
        record->filled++;
        record->extent = record->count;
    }
    put_u8(&sample->texts, 0);
    cell.kind = kind_of((char *)sample->texts.data + cell.text);
    put_raw(&sample->cells, &cell, sizeof cell);
}

/* A cell with broken quotes runs to the end of its line. False if the text ends inside quotes. */
static bool read_record(table_sample_t *sample, sample_record_t *record, const char *text, size_t size,
                        char separator)
{
    for (const char *at = text + record->begin;; at++) {
        const char *start = at;
        quote_status_t status = cell_skip(&at, text + size, separator);
        if (status == QUOTE_OPEN && sample->count > 1)
            return false;
        if (status != QUOTE_CLOSED)
            at = rawmemchr(start, '\n');
        add_cell(sample, record, start, (size_t)(at - start));
        record->end = (size_t)(at + 1 - text);
        if (*at == '\n')
            break;
    }
    if (separator == ' ')
        record->count = record->extent;
    return true;
}

static void find_width(table_sample_t *sample)
{
    sample->width = 1;
    for (size_t i = 0; i < sample->count; i++) {
        size_t count = sample->records[i].count, votes = 0;
        for (size_t earlier = 0; earlier <= i; earlier++)
            votes += sample->records[earlier].count == count;
        if (count > 1 && votes >= sample->votes) {
            sample->width = count;
            sample->votes = votes;
        }
    }
}

bool sample_take(table_sample_t *sample, const char *text, size_t size, char separator, size_t most_records,
                 err_t *err)
{
    *sample = (table_sample_t){separator, .cells.may_fail = true};
    if (!(sample->records = try_alloc(most_records, sizeof *sample->records, err)))
        return false;
    sample_record_t record = {0};
    while (record.end < size && sample->count < most_records) {
        record = (sample_record_t){.begin = record.end,
                                   .first = sample->cells.size / sizeof(sample_cell_t),
                                   .after_gap = record.filled == 0,
                                   .quoted = text[record.end] == '"'};
        if (!read_record(sample, &record, text, size, separator))
            break;
        if (record.filled > 0)
            sample->records[sample->count++] = record;
    }
    if (sample->cells.failed || sample->texts.failed) {
        sample_release(sample);
        return err_fail(err, "out of memory");
    }
    find_width(sample);
    return true;
}

void sample_release(table_sample_t *sample)
{
    free(sample->records);
    writer_release(&sample->cells);
    writer_release(&sample->texts);
}

static const sample_cell_t *cell_at(const table_sample_t *sample, size_t record, size_t column)
{
    const sample_record_t *found = &sample->records[record];
    return column < found->count ? (const sample_cell_t *)(void *)sample->cells.data + found->first + column
                                 : NULL;
}

const char *sample_text(const table_sample_t *sample, size_t record, size_t column)
{
    const sample_cell_t *cell = cell_at(sample, record, column);
    return cell ? (const char *)sample->texts.data + cell->text : "";
}

cell_kind_t sample_kind(const table_sample_t *sample, size_t record, size_t column)
{
    const sample_cell_t *cell = cell_at(sample, record, column);
    return cell ? cell->kind : CELL_MISSING;
}
