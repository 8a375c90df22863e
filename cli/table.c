#include "cli/table.h"

#include <math.h>
#include <stdarg.h>
#include <string.h>

#include "cli/console.h"
#include "common/alloc.h"
#include "common/text.h"

enum { COLUMN_GAP = 2 };

table_t table_start(const char *alignment, const char *const *titles)
{
    table_t table = {.alignment = alignment};
    for (size_t column = 0; titles && alignment[column]; column++)
        table_add(&table, "%s", titles[column]);
    return table;
}

void table_add(table_t *table, const char *format, ...)
{
    char cell[sizeof(((err_t *)0)->message)];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cell, sizeof cell, format, arguments);
    va_end(arguments);
    names_add(&table->cells, text_safe(cell));
}

void table_add_number(table_t *table, int digits, double number)
{
    if (isnan(number))
        table_add(table, "-");
    else
        table_add(table, "%.*g", digits, number);
}

static size_t width_of(const char *cell)
{
    size_t characters = 0;
    for (; *cell; cell++)
        characters += (*cell & 0xc0) != 0x80;
    return characters;
}

static void put_spaces(writer_t *line, size_t count)
{
    memset(writer_extend(line, count), ' ', count);
}

static void print_row(char *const *cells, const char *alignment, const size_t *widths, FILE *out)
{
    writer_t line = {0};
    for (size_t column = 0; alignment[column]; column++) {
        size_t slack = widths[column] - width_of(cells[column]);
        size_t before = alignment[column] == 'r' ? slack : 0;
        put_spaces(&line, before);
        put_raw(&line, cells[column], strlen(cells[column]));
        put_spaces(&line, slack - before + COLUMN_GAP);
    }
    while (line.size > 0 && line.data[line.size - 1] == ' ')
        line.size--;
    put_u8(&line, 0);
    console_line(out, "%s", (const char *)line.data);
    writer_release(&line);
}

void table_finish(table_t *table, FILE *out)
{
    size_t columns = strlen(table->alignment);
    size_t *widths = must_alloc(columns, sizeof *widths);
    for (size_t i = 0; i < table->cells.count; i++)
        widths[i % columns] = max_size(widths[i % columns], width_of(table->cells.items[i]));
    for (size_t i = 0; i + columns <= table->cells.count; i += columns)
        print_row(table->cells.items + i, table->alignment, widths, out);
    free(widths);
    names_free(&table->cells);
}
