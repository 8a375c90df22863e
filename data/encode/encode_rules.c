#include "data/encode/encode_rules.h"

#include "common/alloc.h"
#include "data/encode/side_columns.h"
#include "data/text/cell.h"

static bool knows_a_dot(const dict_t *values)
{
    for (size_t i = 0; i < values->count; i++)
        if (!(cell_word_flags(dict_key(values, i)) & HOLDS_WORDS))
            return true;
    return false;
}

/* Among categories a dot is a word, and the survey took it for a missing cell only among numbers. */
static bool dots_are_missing(const schema_t *schema, const schema_column_t *column)
{
    if (column->words_are_missing || schema->missing_values.count > 0)
        return false;
    if (column->role == ROLE_LABEL)
        return !knows_a_dot(&schema->classes);
    return !column->text || (column->truths && !knows_a_dot(&column->values));
}

static void choose_rule(const row_source_t *source, const schema_t *schema, encode_mode_t mode, bound_t bound,
                        const uint8_t *held, cell_rules_t *rules)
{
    const schema_column_t *column = bound.column;
    if (!column)
        return;
    uint8_t holds = held ? held[bound.position] : UINT8_MAX;
    uint8_t units = mode == ENCODE_TRAINING ? survey_readable_units(source, bound.position, holds)
                                            : holds & (HOLDS_SYMBOL_UNIT | HOLDS_LETTER_UNIT);
    rules->columns[bound.position] = (column_rule_t){
        .dots = (holds & (HOLDS_DOT | HOLDS_LETTERED_DOT)) && dots_are_missing(schema, column),
        .spelling = column->role == ROLE_CLUSTERS
                        ? clusters_need_spellings(source, bound.position, holds)
                        : column->as_written && (holds & HOLDS_NUMBERS) && source->file_id,
        .units = column->unit ? units : 0,
        .unit = column->unit};
}

bool encode_choose_rules(const row_source_t *source, const schema_t *schema, encode_mode_t mode, bool unread,
                         cell_rules_t *rules, err_t *err)
{
    if (source->format != FORMAT_CSV || schema->format != FORMAT_CSV)
        return true;
    binding_t binding;
    uint8_t *held = NULL;
    bool ok = binding_make(&binding, source, schema, mode, err) &&
              (unread || (held = survey_holdings(source, schema->missing_values, err))) &&
              (rules->columns = try_alloc(source->columns.count, sizeof *rules->columns, err));
    if (ok) {
        for (size_t i = 0; i < binding.count; i++)
            choose_rule(source, schema, mode, binding.features[i], held, rules);
        choose_rule(source, schema, mode, binding.label, held, rules);
        for (column_role_t role = 0; role < ROLE_COUNT; role++)
            choose_rule(source, schema, mode, binding.sides[role], held, rules);
        rules->missing = schema->missing_values;
        cell_rules_complete(rules, source->columns.count);
    }
    free(binding.features);
    free(held);
    return ok && (unread || !rules->columns ||
                  survey_check_rereadable(source, "the way that its cells are spelled", err));
}
