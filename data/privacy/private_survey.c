#include "data/privacy/private_survey.h"

#include <stdio.h>

#include "common/alloc.h"
#include "data/privacy/cell_counts.h"
#include "data/privacy/survey_scrub.h"
#include "data/schema/schema_private.h"
#include "data/shard_private.h"

#define IN_USE "in use"

typedef struct {
    private_survey_t *setup;
    const privacy_rules_t *rules;
    survey_t *survey;
    const cell_counts_t *counts;
    refusal_t *refusal;
    bool rare_label; /* too few rows have some label, which is a number */
} survey_check_t;

static bool has_rare_text(const survey_check_t *check, const dict_t *texts, refusal_t *refusal)
{
    for (size_t i = 0; i < texts->count; i++) {
        if (!rules_find_rare(check->rules, texts->entries[i].amount))
            continue;
        snprintf(refusal->detail, sizeof refusal->detail, "%.0f of them have \"%s\"",
                 texts->entries[i].amount, name_shown(dict_key(texts, i)).text);
        return true;
    }
    return false;
}

static bool has_rare_number(const survey_check_t *check, const column_counts_t *counts, refusal_t *refusal)
{
    const tally_t *values = &counts->numbers.values;
    for (const tally_entry_t *value = values->entries; value && value < values->entries + values->count;
         value++) {
        if (!rules_find_rare(check->rules, value->amount))
            continue;
        snprintf(refusal->detail, sizeof refusal->detail, "%.0f of them have %.15g", value->amount,
                 value->number);
        return true;
    }
    return has_rare_text(check, &counts->spellings, refusal);
}

static const char *advise_on_text(const survey_column_t *column)
{
    if (column->type == TYPE_AUTO && column->numbers > column->words)
        return "it has words among its numbers, which `numeric` reads as missing";
    return column->role == ROLE_FEATURE ? "`ignore` leaves it out" : "";
}

/* Many numbers among words are not listed, and the master then refuses the column itself. */
static bool check_text(const survey_check_t *check, const survey_column_t *column,
                       const column_counts_t *counts)
{
    refusal_t *refusal = check->refusal;
    if (has_rare_text(check, &counts->words, refusal) ||
        ((!column->many_numbers || column->type == TYPE_TEXT) && has_rare_number(check, counts, refusal))) {
        size_t used = strlen(refusal->detail);
        if (column->word_at)
            snprintf(refusal->detail + used, sizeof refusal->detail - used, "; its first word is at %s",
                     column->word_at);
        return refuse_rare_value(refusal, check->rules, column->name, IN_USE, advise_on_text(column));
    }
    return !rules_find_rare(check->rules, (double)column->missing) ||
           refuse_rare_value(
               refusal, check->rules, column->name, IN_USE,
               "its missing cells would be a category, and `missing: drop` leaves their rows out");
}

static bool check_numbers(survey_check_t *check, const survey_column_t *column, const column_counts_t *counts)
{
    const number_counts_t *numbers = &counts->numbers;
    if (rules_find_rare(check->rules, (double)numbers->rows) ||
        number_counts_single_out(numbers, 0, check->rules))
        return refuse_rare_value(check->refusal, check->rules, column->name, IN_USE,
                                 column->role == ROLE_FEATURE ? "`ignore` leaves it out" : "");
    if (column->units.count > 1)
        return err_fail(&check->refusal->told, "column \"%s\" has numbers in more than one unit",
                        name_shown(column->name).text);
    if (column->role == ROLE_LABEL)
        check->rare_label |= has_rare_number(check, counts, &check->setup->if_classes);
    return true;
}

static bool check_column(survey_check_t *check, const survey_column_t *column, const column_counts_t *counts)
{
    return survey_column_is_text(column) ? check_text(check, column, counts)
                                         : check_numbers(check, column, counts);
}

static bool check_columns(survey_check_t *check)
{
    const cell_counts_t *counts = check->counts;
    name_index_t index = {0};
    bool ok = survey_index_columns(check->survey, &index, &check->refusal->told);
    for (size_t i = 0; ok && i < counts->names.count; i++) {
        const char *name = dict_key(&counts->names, i);
        ptrdiff_t at = name_index_find(&index, name);
        ok = at >= 0 ? check_column(check, &check->survey->columns[at], &counts->columns[i])
                     : err_fail(&check->refusal->told, "its files disagree about column \"%s\"",
                                name_shown(name).text);
    }
    name_index_release(&index);
    return ok && check_column(check, survey_label(check->survey), &counts->weighty_labels);
}

/* Asks the master's own choice of a loss what it would make of these labels. */
static bool labels_look_like_classes(const survey_check_t *check)
{
    err_t unused;
    schema_t *schema = must_alloc(1, sizeof *schema);
    schema->format = FORMAT_LIBSVM;
    schema->rows = check->survey->rows;
    settle_labels(schema, check->survey, NULL, check->setup->find_domain, &unused);
    bool classes = schema->labels.target == TARGET_BINARY || schema->labels.target == TARGET_CLASSES;
    schema_destroy(schema);
    return classes;
}

/* Decides whether labels that are numbers are listed, withheld or refused. */
static bool check_labels(const survey_check_t *check, bool *listed)
{
    const survey_column_t *label = survey_label(check->survey);
    private_survey_t *setup = check->setup;
    *listed = survey_column_is_text(label);
    if (*listed || setup->labels == LABELS_QUANTITY ||
        (label->many_numbers && setup->labels != LABELS_CLASSES))
        return true;
    if (!check->rare_label) {
        *listed = setup->labels == LABELS_CLASSES ||
                  label->number_set.count <= (label->fractional ? 2 : SOFTMAX_WHOLE_NUMBERS);
        return true;
    }
    if (setup->labels != LABELS_CLASSES && !labels_look_like_classes(check))
        return true;
    static const char *const advice[] = {
        [LABELS_UNTOLD] = "if it is a quantity, this master is too old to say so: upgrade it",
        [LABELS_AUTO] = "if it is a quantity and not classes, name the `loss`",
        [LABELS_CLASSES] = ""};
    refuse_rare_value(&setup->if_classes, check->rules, label->name, IN_USE, advice[setup->labels]);
    if (setup->labels != LABELS_UNTOLD)
        *check->refusal = setup->if_classes;
    return setup->labels == LABELS_UNTOLD;
}

/* The least that any schema could make of the columns, so that a job that is bound to be refused gets no list
 * of categories first. One category of each column may be a reference, which has no parameter. */
static bool check_parameters(const survey_check_t *check)
{
    const survey_t *survey = check->survey;
    const survey_column_t *widest = NULL;
    double features = 0, outputs = 1, most = 1;
    for (const survey_column_t *column = survey->columns; column < survey->columns + survey->column_count;
         column++) {
        bool classes = column->role == ROLE_LABEL && check->setup->labels == LABELS_CLASSES;
        double values = (double)(column->word_set.count + column->number_set.count);
        if (!survey_column_is_text(column) && !classes) {
            features += column->role == ROLE_FEATURE && column->numbers > 0;
            continue;
        }
        if (column->role == ROLE_LABEL && values > 2)
            outputs = values;
        else if (column->role == ROLE_FEATURE)
            features += fmax(values - 1, 0);
        widest = values > most ? column : widest;
        most = fmax(most, values);
    }
    return outputs * fmax(features, 1) * ROWS_FOR_A_PARAMETER <= (double)check->counts->weighty_rows ||
           refuse_parameters(check->refusal, widest ? widest->name : NULL, IN_USE);
}

static void count_indices(tally_t *indices, const block_t *block)
{
    for (size_t row = 0; row < block->rows; row++) {
        row_entries_t entries = block_entries(block, row);
        for (size_t i = 0; i < entries.count; i++)
            if (block_entry(block, row, i) != 0)
                tally_add(indices, (double)block_feature(block, entries, i), 1);
    }
}

/* A list of the LIBSVM indices in use shows each as a category would. */
static bool check_indices(const survey_check_t *check, const source_set_t *sources)
{
    tally_t *indices = &check->survey->indices;
    for (size_t i = 0; indices->count > 0 && i < sources->count; i++)
        for (size_t k = 0; k < sources->sources[i]->segment_count; k++)
            for (size_t b = 0; b < sources->sources[i]->segments[k].block_count; b++)
                count_indices(indices, &sources->sources[i]->segments[k].blocks[b].block);
    for (size_t i = 0; i < indices->count; i++) {
        if (!rules_find_rare(check->rules, indices->entries[i].amount))
            continue;
        char index[DECIMAL_SIZE];
        decimal_format(indices->entries[i].number, index);
        return refuse_rare_value(check->refusal, check->rules, index, IN_USE, "");
    }
    return true;
}

static bool check_and_scrub(survey_check_t *check, const source_set_t *sources)
{
    bool labels_listed = false;
    if (check->counts->weighty_rows < check->rules->min_rows)
        return refuse_few_rows(check->refusal, check->rules, IN_USE);
    if (!check_columns(check) || !check_labels(check, &labels_listed) || !check_parameters(check) ||
        !check_indices(check, sources))
        return false;
    survey_scrub(check->survey, check->setup->site, labels_listed);
    return true;
}

survey_t *private_survey_make(private_survey_t *setup, shard_t *shard, const column_options_t *options,
                              refusal_t *refusal, err_t *err)
{
    cell_counts_t counts;
    cell_counts_start(&counts, setup->rules);
    column_options_t watched = *options;
    watched.watcher = &counts.watcher;
    survey_t *survey = shard_survey(shard, &watched, err);
    bool ok = survey && cell_counts_finish(&counts, shard_sources(shard), err) &&
              check_and_scrub(&(survey_check_t){setup, setup->rules, survey, &counts, .refusal = refusal},
                              shard_sources(shard));
    cell_counts_release(&counts);
    if (ok)
        return survey;
    survey_destroy(survey);
    return NULL;
}
