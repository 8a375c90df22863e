/* The loss and the classes, and the refusal of labels that cannot be fitted. */
#include <math.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "common/limits.h"
#include "data/schema/schema_private.h"

enum {
    FEW_CLASSES = 10,     /* so few are classes, unless none repeats */
    LEAST_UNREPEATED = 5, /* fewer rows cannot show that */
    LEAST_CLASS_ROWS = 5, /* a class with fewer could hardly be learnt */
    RARE_CLASS = 10,      /* a class is rare at this many times under the average */
    TAIL_VALUES = 3,      /* so many rare ones at the top are the tail of a count */
};

typedef struct {
    survey_column_t *column;
    bool text;
    size_t count; /* of distinct labels, or SIZE_MAX for too many */
} labels_t;

/* Classes are numbered from 0 or 1 with few gaps, or else each has many rows. A quantity has rare values. */
static bool look_like_classes(tally_t *numbers, uint64_t rows)
{
    tally_sort(numbers);
    const tally_entry_t *entries = numbers->entries;
    size_t count = numbers->count;
    double mass = 0, least = INFINITY, tail = 0;
    for (size_t i = 0; i < count; i++) {
        mass += entries[i].amount;
        least = fmin(least, entries[i].amount);
        tail = i + TAIL_VALUES >= count ? fmax(tail, entries[i].amount) : 0;
    }
    double cases = fmax(mass, (double)rows), average = mass / (double)count; /* weights may count rows */
    double span = entries[count - 1].number - entries[0].number + 1;
    bool numbered = fabs(entries[0].number) <= 1 && span <= 1.1 * (double)count;
    if (count <= FEW_CLASSES)
        return numbered || count < LEAST_UNREPEATED || cases > (double)count;
    if (numbered)
        return cases >= 2 * (double)count && tail * RARE_CLASS >= average;
    return least / mass * cases >= LEAST_CLASS_ROWS && least * RARE_CLASS >= average;
}

static const char *choose_loss(schema_t *schema, const labels_t *labels)
{
    bool few_whole = !labels->column->fractional && labels->count <= SOFTMAX_WHOLE_NUMBERS;
    bool classes = labels->text || few_whole || labels->column->type == TYPE_TEXT;
    if (schema_column_with(schema, ROLE_TRIALS))
        return "logistic";
    if (schema_exposure_column(schema) && !labels->text) {
        schema_note(schema, "chose poisson loss, since there is an exposure");
        return "poisson";
    }
    if (labels->count <= 2) {
        schema_note(schema, "chose logistic loss, since there are two distinct labels");
        return "logistic";
    }
    if (few_whole && !labels->text && labels->column->type != TYPE_TEXT &&
        !look_like_classes(&labels->column->number_set, schema->rows)) {
        schema_note(
            schema,
            "chose squared loss, since the labels' %zu whole numbers look like a quantity (`loss: softmax` "
            "fits classes, and `poisson` counts)",
            labels->count);
        return "squared";
    }
    if (!classes) {
        schema_note(schema, "chose squared loss, since the labels are %s",
                    labels->column->fractional ? "not all whole numbers" : "more than 100 distinct numbers");
        return "squared";
    }
    schema_note(schema, "chose softmax loss, since the labels are %zu distinct %s", labels->count,
                labels->text ? "texts"
                : few_whole  ? "whole numbers (`loss: squared` or `poisson` fits quantities)"
                             : "numbers");
    return "softmax";
}

static brief_list_t list_classes(const schema_t *schema)
{
    brief_list_t list = {0};
    for (size_t i = 0; i < schema->classes.count; i++)
        brief_list_add(&list, "%s", name_shown(schema_class_name(schema, i)).text);
    return list;
}

static void take_classes(schema_t *schema, const labels_t *labels)
{
    dict_t *words = &labels->column->word_set;
    tally_t *numbers = &labels->column->number_set;
    dict_sort(words);
    tally_sort(numbers);
    for (size_t i = 0; labels->text && i < words->count; i++)
        dict_add_text(&schema->classes, dict_key(words, i), words->entries[i].amount);
    for (size_t i = 0; !labels->text && i < numbers->count; i++)
        schema_add_numeric_class(schema, numbers->entries[i].number, numbers->entries[i].amount);
}

static bool settle_classes(schema_t *schema, const labels_t *labels, err_t *err)
{
    bool binary = schema->labels.target == TARGET_BINARY;
    if (labels->count == SIZE_MAX)
        return err_fail(err, "%s loss needs %s classes, but there are more than %d distinct labels%s",
                        schema->labels.loss, binary ? "two" : "fewer",
                        labels->column->fractional ? LIMIT_FRACTIONAL_CLASSES : LIMIT_CLASSES,
                        labels->text ? "" : "; `loss: squared` fits quantities");
    take_classes(schema, labels);
    if (!schema_classes_are_whole(schema, err))
        return false;
    if (labels->count == 1)
        return err_fail(err, "there is only one class: every row has the label %s",
                        list_classes(schema).text);
    if (binary && labels->count > 2)
        return err_fail(err, "%s loss needs two classes, but there are %zu (%s); `loss: softmax` fits more",
                        schema->labels.loss, labels->count, list_classes(schema).text);
    for (size_t i = 0; i < labels->count; i++) {
        double mass = schema_class_mass(schema, i);
        if (!(mass > 0) || isinf(mass))
            return err_fail(err, "the weights of the rows of class %s add up to %g",
                            name_shown(schema_class_name(schema, i)).text, mass);
    }
    if (labels->text)
        settle_note_oddities(schema, labels->column);
    return true;
}

static bool check_responses(const label_domain_t *domain, const labels_t *labels, err_t *err)
{
    const survey_column_t *column = labels->column;
    if (column->words > 0)
        return err_fail(err, "%s: %s loss needs numbers as labels, not \"%s\"", column->word_at, domain->loss,
                        column->word);
    if (labels->text)
        return err_usage(err, "%s loss needs numbers as labels, so the label cannot be `categorical`",
                         domain->loss);
    double mass = 0;
    for (size_t i = 0; i < column->number_set.count; i++)
        mass += column->number_set.entries[i].amount;
    if (!column->many_numbers && !(mass > 0))
        return err_fail(err, "every row has weight 0");
    /* A label outside the domain is left to its worker, which can name the line. */
    return domain->target != TARGET_COUNT || labels->count != 1 || column->number_set.entries->number != 0 ||
           err_fail(err, "every count is 0, so %s loss has no minimum", domain->loss);
}

/* Two codings of two classes would make three or four. Only `loss: softmax` or a regression says that is
 * meant. */
bool settle_check_coding(const survey_t *survey, const char *loss, label_domain_finder_t *find_domain,
                         const column_options_t *options, err_t *err)
{
    const survey_column_t *label = survey_label(survey);
    bool matched = (options->capabilities & CAPABILITY_SHARED_SPELLINGS) && settle_is_all_truths(label);
    bool two_kinds = label->numbers > 0 && label->words > 0;
    if (!label->clash || options->trials || (options->exposure && !loss) || matched ||
        survey_distinct(label) <= 2 || (survey->most_labels > 2 && !two_kinds) ||
        (loss && find_domain(loss).target != TARGET_BINARY))
        return true;
    return err_usage(
        err,
        "the labels are coded differently: they are %s; recode one, or say --loss softmax if these "
        "are all different classes",
        label->clash);
}

/* A `categorical` label of plain numbers keeps them as numbers. */
static bool find_text_labels(schema_t *schema, const survey_t *survey, labels_t *labels, err_t *err)
{
    survey_column_t *seen = labels->column;
    if (schema->format != FORMAT_CSV) {
        labels->text = seen->words > 0;
        return !labels->text || seen->numbers == 0 ||
               err_fail(err, "%s: the label is \"%s\", but other shards have numbers as labels",
                        seen->word_at, seen->word);
    }
    if (seen->words == 0 && seen->spellings.count == 0)
        return true;
    schema_column_t *column = &schema->columns[seen - survey->columns];
    if (!settle_codes(schema, column, seen, err))
        return false;
    labels->text = seen->words > 0 || column->as_written;
    return true;
}

bool settle_labels(schema_t *schema, survey_t *survey, const char *loss, label_domain_finder_t *find_domain,
                   err_t *err)
{
    survey_column_t *column = survey_label(survey);
    labels_t labels = {.column = column};
    if (!find_text_labels(schema, survey, &labels, err))
        return false;
    bool many = column->many_numbers || column->many_words;
    labels.count = many ? SIZE_MAX : labels.text ? column->word_set.count : column->number_set.count;
    const char *name = loss ? loss : choose_loss(schema, &labels);
    if (!find_domain(name).loss)
        return err_usage(err, "unknown loss \"%s\"", name_shown(name).text);
    if (!schema_take_loss(schema, find_domain(name), err))
        return false;
    if (schema->labels.target == TARGET_BINARY || schema->labels.target == TARGET_CLASSES)
        return settle_classes(schema, &labels, err);
    return check_responses(&schema->labels, &labels, err);
}
