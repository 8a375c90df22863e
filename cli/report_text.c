/* A report as a table for the terminal, and as CSV. */
#include <math.h>

#include "cli/cell.h"
#include "cli/console.h"
#include "cli/report_forms.h"
#include "cli/report_words.h"
#include "cli/summary.h"
#include "cli/table.h"
#include "common/alloc.h"

enum { MOST_COLUMNS = 16 };

typedef struct {
    names_t titles;
    char alignment[MOST_COLUMNS];
    table_t table;
    FILE *out;
} term_table_t;

/* A last column, with no title, takes the verdict on a term that has no numbers. */
static void lay_out(term_table_t *terms, const json_t *report)
{
    terms->titles = report_titles(report);
    names_add(&terms->titles, must_strdup(""));
    for (size_t i = 0; i < terms->titles.count; i++)
        terms->alignment[i] = *terms->titles.items[i] ? 'r' : 'l';
}

static void start_table(term_table_t *terms, const char *heading)
{
    if (terms->table.alignment)
        table_finish(&terms->table, terms->out);
    console_line(terms->out, "%s", "");
    if (heading)
        console_line(terms->out, "%s:", heading);
    terms->table = table_start(terms->alignment, (const char *const *)terms->titles.items);
}

static void add_term(term_table_t *terms, const json_t *report, const json_t *term, const json_t *previous)
{
    char *heading = report_class_heading(report, term, previous);
    if (heading || !previous)
        start_table(terms, heading);
    free(heading);
    names_t cells = report_cells(report, term);
    for (size_t i = 0; i < cells.count; i++)
        table_add(&terms->table, "%s", cells.items[i]);
    table_add(&terms->table, "%s", report_verdict(term) ? report_verdict(term) : "");
    names_free(&cells);
}

static void print_terms(const json_t *report, size_t most, FILE *out)
{
    const json_t *coefficients = json_object_get(report, "coefficients"), *previous = NULL;
    term_table_t terms = {.out = out};
    size_t shown = 0, zeros = 0, count = json_array_size(coefficients);
    lay_out(&terms, report);
    for (size_t i = 0; i < count; i++) {
        const json_t *term = json_array_get(coefficients, i);
        zeros += !report_shows(report, term);
        if (!report_shows(report, term) || shown == most)
            continue;
        add_term(&terms, report, term, previous);
        previous = term;
        shown++;
    }
    if (previous)
        table_finish(&terms.table, out);
    names_free(&terms.titles);
    if (shown + zeros < count)
        console_line(out, "... and %s more terms, which 'daveqn report' lists",
                     text_count(count - shown - zeros).text);
    if (zeros > 0)
        console_line(out, "Not shown: %s weight%s of zero", text_count(zeros).text, name_plural(zeros));
}

void report_print(const json_t *report, size_t most_terms, FILE *out)
{
    char *title = report_title(report);
    console_line(out, "%s", title);
    free(title);
    print_terms(report, most_terms, out);
    if (report_has_errors(report))
        console_line(out, "%s", REPORT_STARS);
    console_line(out, "%s", "");
    names_t facts = report_facts(report);
    for (size_t i = 0; i < facts.count; i++)
        console_line(out, "%s", facts.items[i]);
    names_free(&facts);
    const json_t *notes = json_object_get(report, "notes");
    for (size_t i = 0; i < json_array_size(notes); i++)
        console_line(out, "Note: %s", json_string_value(json_array_get(notes, i)));
}

static void put_cell(const json_t *value, writer_t *out)
{
    char *cell = NULL;
    if (json_is_string(value))
        cell = cell_of_text(json_string_value(value));
    else if (json_is_number(value))
        cell = must_strdup(text_number(json_number_value(value)).text);
    if (cell)
        put_raw(out, cell, strlen(cell));
    free(cell);
}

void report_write_csv(const json_t *report, writer_t *out)
{
    static const char *const keys[] = {"class", "name", "estimate", "standard_error", "statistic",  "p_value",
                                       "low",   "high", "ratio",    "ratio_low",      "ratio_high", "status"};
    const json_t *coefficients = json_object_get(report, "coefficients");
    size_t first = json_object_get(json_array_get(coefficients, 0), "class") ? 0 : 1;
    for (size_t line = 0; line <= json_array_size(coefficients); line++)
        for (size_t k = first; k < COUNT_OF(keys); k++) {
            if (line == 0)
                put_raw(out, keys[k], strlen(keys[k]));
            else
                put_cell(json_object_get(json_array_get(coefficients, line - 1), keys[k]), out);
            put_u8(out, k + 1 < COUNT_OF(keys) ? ',' : '\n');
        }
}
