/* Decides which of a table's cells a job's survey must read again, and how. */
#include "common/alloc.h"
#include "common/capabilities.h"
#include "data/schema/survey_private.h"
#include "data/text/cell.h"

uint8_t *survey_holdings(const row_source_t *source, names_t missing, err_t *err)
{
    uint8_t *held = try_alloc(source->columns.count, 1, err);
    for (size_t i = 0; held && i < source->segment_count; i++) {
        const segment_t *segment = &source->segments[i];
        for (size_t column = 0; column < source->columns.count; column++)
            held[column] |= segment->mixed[column] < segment->rows ? HOLDS_NUMBERS : 0;
        for (size_t word = 0; word < segment->words.count; word++) {
            const char *text = cell_key_raw(&segment->words, word);
            if (missing.count == 0 || !cell_is_listed(text, missing))
                held[cell_key_column(&segment->words, word)] |= cell_word_flags(text);
        }
    }
    return held;
}

/* A part goes by the file's first rows too, so that it seldom decides otherwise than the other parts. */
static uint8_t with_head(const row_source_t *source, size_t column, uint8_t held)
{
    return held | (source->head_cells ? source->head_cells[column] : 0);
}

/* Among plain numbers, letters after a number are likelier a stray, such as 5k or 3rd, than a unit. */
uint8_t survey_readable_units(const row_source_t *source, size_t column, uint8_t held)
{
    return held &
           (HOLDS_SYMBOL_UNIT | (with_head(source, column, held) & HOLDS_NUMBERS ? 0 : HOLDS_LETTER_UNIT));
}

bool survey_check_rereadable(const row_source_t *source, const char *purpose, err_t *err)
{
    return source->can_reread ||
           err_usage(err, "%s cannot be read a second time, which %s needs; give a file", source->name,
                     purpose);
}

static column_rule_t choose_rule(const row_source_t *source, size_t position, const survey_column_t *column,
                                 uint8_t held, bool lists_missing)
{
    if (column->role == ROLE_IGNORED)
        return (column_rule_t){0};
    if (column->type == TYPE_NUMBER)
        return (column_rule_t){.units = survey_readable_units(source, position, held)};
    uint8_t known = lists_missing ? held : with_head(source, position, held);
    bool text = !role_is_side(column->role) && (column->type == TYPE_TEXT || (known & HOLDS_WORDS));
    return (column_rule_t){.dots = !text && !lists_missing && (held & (HOLDS_DOT | HOLDS_LETTERED_DOT)) &&
                                   (known & (HOLDS_NUMBERS | HOLDS_DOT)),
                           .spelling = text && (held & HOLDS_NUMBERS)};
}

bool survey_choose_rules(const row_source_t *source, const column_options_t *options, cell_rules_t *rules,
                         err_t *err)
{
    bool lists_missing = options->missing_values.count > 0;
    if (source->format != FORMAT_CSV || !(options->capabilities & CAPABILITY_SHARED_SPELLINGS))
        return true;
    if (!source->can_reread)
        return !lists_missing || survey_check_rereadable(source, "`missing_values`", err);
    survey_t *roles = survey_new();
    roles->origin = must_strdup(source->name);
    uint8_t *held = NULL;
    bool ok = survey_assign_roles(roles, source, options, err) &&
              (held = survey_holdings(source, options->missing_values, err)) &&
              (rules->columns = try_alloc(source->columns.count, sizeof *rules->columns, err));
    for (size_t i = 0; ok && i < source->columns.count; i++)
        rules->columns[i] = choose_rule(source, i, &roles->columns[i], held[i], lists_missing);
    rules->missing = options->missing_values;
    if (ok)
        cell_rules_complete(rules, source->columns.count);
    free(held);
    survey_destroy(roles);
    return ok;
}
