/* Column options, surveys and schemas on the wire. docs/schema-messages.md has the layouts. */
#include <math.h>
#include <xxhash.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "common/limits.h"
#include "common/writer_attempt.h"
#include "data/schema/schema_private.h"

enum {
    FIRST_LAYOUT = 1,
    EXTENDED_LAYOUT = 2,
    LONGEST_PLACE = 8192,
    LEAST_COLUMN_BYTES = 59,
    MANY_NUMBERS = 1,
    MANY_WORDS = 2,
    FRACTIONAL = 4,
    BY_VALUE = 1,
    TOOK_DOTS = 2,
};

#define DATA_CAPABILITIES (CAPABILITY_SHARED_SPELLINGS | CAPABILITY_SPARSE_FEATURES | CAPABILITY_MODELS)
#define MOST_ROWS (UINT64_C(1) << 48)

static void require(reader_t *in, bool condition)
{
    in->failed |= !condition;
}

static char *get_optional(reader_t *in, size_t limit)
{
    char *text = get_text(in, limit);
    if (*text)
        return text;
    free(text);
    return NULL;
}

static uint8_t get_choice(reader_t *in, uint8_t last)
{
    uint8_t choice = get_u8(in);
    require(in, choice <= last);
    return in->failed ? 0 : choice;
}

/* Whether it is the extended one. */
static bool get_layout(reader_t *in)
{
    uint8_t layout = get_u8(in);
    require(in, layout == FIRST_LAYOUT || layout == EXTENDED_LAYOUT);
    return layout == EXTENDED_LAYOUT;
}

static void put_names(writer_t *out, names_t names)
{
    put_u32(out, (uint32_t)names.count);
    for (size_t i = 0; i < names.count; i++)
        put_text(out, names.items[i]);
}

static void get_names(reader_t *in, names_t *names)
{
    size_t count = get_u32(in);
    require(in, count <= LIMIT_COLUMNS);
    while (!in->failed && names->count < count)
        require(in, names_try_add(names, get_text(in, LIMIT_NAME_BYTES), NULL));
}

void column_options_write(const column_options_t *options, writer_t *out)
{
    uint64_t capabilities = options->capabilities & DATA_CAPABILITIES;
    put_u8(out, capabilities ? EXTENDED_LAYOUT : FIRST_LAYOUT);
    put_u8(out, (uint8_t)options->missing);
    put_u8(out, (uint8_t)options->index_base);
    put_text(out, options->label);
    put_text(out, options->weight);
    put_names(out, options->ignore);
    put_names(out, options->categorical);
    put_names(out, options->numeric);
    if (!capabilities)
        return;
    put_u64(out, capabilities);
    put_u8(out, options->nested_parts);
    put_names(out, options->missing_values);
    for (column_role_t role = ROLE_OFFSET; (capabilities & CAPABILITY_MODELS) && role < ROLE_COUNT; role++)
        put_text(out, column_for_role(options, role));
}

bool column_options_read(column_options_t *options, reader_t *in, err_t *err)
{
    *options = (column_options_t){0};
    bool extended = get_layout(in);
    options->missing = get_choice(in, MISSING_DROP);
    options->index_base = get_choice(in, INDEX_BASE_ONE);
    options->label = get_optional(in, LIMIT_NAME_BYTES);
    options->weight = get_optional(in, LIMIT_NAME_BYTES);
    get_names(in, &options->ignore);
    get_names(in, &options->categorical);
    get_names(in, &options->numeric);
    if (extended) {
        options->capabilities = get_u64(in) & DATA_CAPABILITIES;
        options->nested_parts = get_choice(in, 1);
        get_names(in, &options->missing_values);
    }
    if (options->capabilities & CAPABILITY_MODELS) {
        options->offset = get_optional(in, LIMIT_NAME_BYTES);
        options->exposure = get_optional(in, LIMIT_NAME_BYTES);
        options->trials = get_optional(in, LIMIT_NAME_BYTES);
        options->clusters = get_optional(in, LIMIT_NAME_BYTES);
    }
    if (!in->failed)
        return true;
    column_options_release(options);
    return err_fail(err, "the column options are malformed");
}

void column_options_release(column_options_t *options)
{
    free(options->label);
    free(options->weight);
    free(options->offset);
    free(options->exposure);
    free(options->trials);
    free(options->clusters);
    names_free(&options->ignore);
    names_free(&options->categorical);
    names_free(&options->numeric);
    names_free(&options->missing_values);
    *options = (column_options_t){0};
}

/* The sets are sorted, so that their order says nothing about rows. */
static void put_sorted(writer_t *out, const dict_t *set)
{
    dict_t sorted = {0};
    for (size_t i = 0; i < set->count; i++)
        dict_add_text(&sorted, dict_key(set, i), set->entries[i].amount);
    out->failed |= sorted.failed;
    dict_sort(&sorted);
    put_u32(out, (uint32_t)sorted.count);
    for (size_t i = 0; i < sorted.count; i++) {
        put_text(out, dict_key(&sorted, i));
        put_f64(out, sorted.entries[i].amount);
    }
    dict_release(&sorted);
}

static void put_sets(writer_t *out, const survey_column_t *column)
{
    tally_t sorted = {0};
    for (size_t i = 0; i < column->number_set.count; i++)
        tally_insert(&sorted, column->number_set.entries[i].number, column->number_set.entries[i].amount);
    out->failed |= sorted.failed;
    tally_sort(&sorted);
    put_u32(out, (uint32_t)sorted.count);
    for (size_t i = 0; i < sorted.count; i++) {
        put_f64(out, sorted.entries[i].number);
        put_f64(out, sorted.entries[i].amount);
    }
    tally_release(&sorted);
    put_sorted(out, &column->word_set);
}

static void put_column(writer_t *out, const survey_column_t *column)
{
    put_text(out, column->name);
    put_u8(out, (uint8_t)column->role);
    put_u8(out, (uint8_t)column->type);
    put_u8(out, (uint8_t)(column->many_numbers * MANY_NUMBERS | column->many_words * MANY_WORDS |
                          column->fractional * FRACTIONAL));
    put_u64(out, column->numbers);
    put_u64(out, column->words);
    put_u64(out, column->missing);
    put_f64(out, column->sum);
    put_text(out, column->word);
    put_text(out, column->word_at);
    put_text(out, column->negative_at);
    put_sets(out, column);
}

static void put_indices(writer_t *out, const tally_t *indices)
{
    put_u32(out, (uint32_t)indices->count);
    for (size_t i = 0; i < indices->count; i++)
        put_u32(out, (uint32_t)indices->entries[i].number);
}

static void get_indices(reader_t *in, tally_t *indices, size_t width)
{
    size_t count = get_u32(in);
    require(in, count <= LIMIT_FEATURES && reader_has(in, count, sizeof(uint32_t)));
    for (size_t i = 0; i < count && !in->failed; i++) {
        uint32_t index = get_u32(in);
        require(in, index < width && (i == 0 || index > indices->entries[i - 1].number));
        if (!in->failed)
            tally_insert(indices, index, 0);
        require(in, !indices->failed);
    }
}

static void put_extension(writer_t *out, const survey_t *survey)
{
    put_u64(out, survey->width);
    put_u32(out, (uint32_t)survey->filled);
    put_indices(out, &survey->indices);
    put_u32(out, (uint32_t)survey->files.count);
    for (size_t i = 0; i < survey->files.count; i++)
        put_f64(out, survey->files.entries[i].number);
    put_u32(out, (uint32_t)survey->most_labels);
    put_text(out, survey->marks.point_in);
    put_text(out, survey->marks.comma_in);
    put_text(out, survey->marks.guess);
    put_u8(out, survey->marks.quoted_commas);
    for (size_t i = 0; i < survey->column_count; i++) {
        const survey_column_t *column = &survey->columns[i];
        put_u8(out, (uint8_t)(column->by_value * BY_VALUE | column->took_dots * TOOK_DOTS));
        put_text(out, column->clash);
        put_sorted(out, &column->units);
        put_sorted(out, &column->spellings);
    }
}

bool survey_write(const survey_t *survey, writer_t *out)
{
    bool extended = survey->capabilities & DATA_CAPABILITIES;
    writer_attempt_t attempt = writer_attempt(out);
    put_u8(out, extended ? EXTENDED_LAYOUT : FIRST_LAYOUT);
    put_u8(out, (uint8_t)survey->format);
    put_text(out, survey->origin);
    put_u64(out, survey->rows);
    put_u64(out, survey->unlabelled);
    put_u64(out, survey->incomplete);
    put_u32(out, (uint32_t)min_size(survey->width, LIMIT_FEATURES + 1));
    put_u8(out, survey->has_zero);
    put_u8(out, survey->header);
    put_u32(out, (uint32_t)survey->column_count);
    for (size_t i = 0; i < survey->column_count; i++)
        put_column(out, &survey->columns[i]);
    if (extended)
        put_extension(out, survey);
    return writer_conclude(out, attempt);
}

static uint64_t get_count(reader_t *in)
{
    uint64_t count = get_u64(in);
    require(in, count <= MOST_ROWS);
    return count;
}

static double get_amount(reader_t *in)
{
    double amount = get_f64(in);
    require(in, amount >= 0);
    return amount;
}

static void get_sets(reader_t *in, survey_column_t *column)
{
    size_t count = get_u32(in);
    require(in, count <= column->numbers && (count > 0 || column->many_numbers || column->numbers == 0));
    for (size_t i = 0; i < count && !in->failed; i++) {
        double number = get_f64(in), amount = get_amount(in);
        require(in, isfinite(number));
        if (!in->failed)
            survey_add_number(column, number, amount);
    }
    count = get_u32(in);
    require(in, count <= column->words && (count > 0 || column->many_words || column->words == 0));
    for (size_t i = 0; i < count && !in->failed; i++) {
        char *word = get_text(in, LIMIT_NAME_BYTES);
        require(in, *word && name_is_utf8(word, strlen(word)));
        survey_add_word(column, word, get_amount(in));
        free(word);
    }
}

static void get_column(reader_t *in, survey_column_t *column, uint64_t rows)
{
    column->name = get_text(in, LIMIT_NAME_BYTES);
    column->role = get_choice(in, ROLE_COUNT - 1);
    column->type = get_choice(in, TYPE_COUNT - 1);
    uint8_t flags = get_choice(in, MANY_NUMBERS | MANY_WORDS | FRACTIONAL);
    column->many_numbers = flags & MANY_NUMBERS;
    column->many_words = flags & MANY_WORDS;
    column->fractional = flags & FRACTIONAL;
    column->numbers = get_count(in);
    column->words = get_count(in);
    column->missing = get_count(in);
    column->sum = get_f64(in);
    column->word = get_optional(in, sizeof(excerpt_t));
    column->word_at = get_optional(in, LONGEST_PLACE);
    column->negative_at = get_optional(in, LONGEST_PLACE);
    bool counted = column->role == ROLE_FEATURE || column->role == ROLE_LABEL;
    require(in, column->numbers + column->words + column->missing == (counted ? rows : 0));
    require(in, name_is_utf8(column->name, strlen(column->name)) &&
                    (*column->name || column->role == ROLE_IGNORED));
    require(in, column->words == 0 || (column->word && column->word_at));
    get_sets(in, column);
}

static bool has_sound_columns(const survey_t *survey)
{
    size_t roles[ROLE_COUNT] = {0};
    for (size_t i = 0; i < survey->column_count; i++)
        roles[survey->columns[i].role]++;
    if (survey->format == FORMAT_AUTO)
        return survey->column_count == 0 && survey->rows == 0;
    if (survey->format == FORMAT_LIBSVM &&
        (survey->column_count != 1 || survey->columns->numbers + survey->columns->words != survey->rows))
        return false;
    return roles_are_sound(roles) && survey_label(survey)->missing == 0;
}

static void get_spellings(reader_t *in, survey_column_t *column)
{
    for (size_t count = get_u32(in); count > 0 && !in->failed; count--) {
        char *unit = get_text(in, sizeof(excerpt_t));
        require(in, *unit && name_is_utf8(unit, strlen(unit)) && get_f64(in) == 0);
        survey_add_unit(column, unit);
        free(unit);
    }
    for (size_t count = get_u32(in); count > 0 && !in->failed; count--) {
        char *key = get_text(in, SPELLING_PREFIX + LIMIT_NAME_BYTES);
        require(in, strspn(key, "0123456789abcdef") >= SPELLING_PREFIX && key[SPELLING_PREFIX] &&
                        name_is_utf8(key, strlen(key)) &&
                        tally_find(&column->number_set, spelling_key_number(key)) >= 0);
        survey_add_spelling(column, key, get_amount(in));
        free(key);
    }
}

static void get_extension(reader_t *in, survey_t *survey)
{
    survey->width = get_u64(in);
    survey->filled = get_u32(in);
    require(in, survey->width <= LIMIT_INDEX + UINT64_C(1) &&
                    survey->filled <= min_size(survey->width, LIMIT_FEATURES + 1));
    get_indices(in, &survey->indices, survey->width);
    for (size_t count = get_u32(in); count > 0 && !in->failed; count--) {
        double file = get_f64(in);
        require(in, isfinite(file));
        tally_add(&survey->files, in->failed ? 0 : file, 0);
    }
    survey->most_labels = get_u32(in);
    survey->marks.point_in = get_optional(in, LONGEST_PLACE);
    survey->marks.comma_in = get_optional(in, LONGEST_PLACE);
    survey->marks.guess = get_optional(in, LONGEST_PLACE);
    survey->marks.quoted_commas = get_choice(in, 1);
    for (size_t i = 0; i < survey->column_count && !in->failed; i++) {
        survey_column_t *column = &survey->columns[i];
        uint8_t flags = get_choice(in, BY_VALUE | TOOK_DOTS);
        column->by_value = flags & BY_VALUE;
        column->took_dots = flags & TOOK_DOTS;
        column->clash = get_optional(in, LONGEST_PLACE);
        get_spellings(in, column);
    }
}

/* In the first layout, only its name tells which file a shard is a part of. */
static void assume_one_file(survey_t *survey)
{
    if (survey->rows == 0)
        return;
    survey_add_file(survey, XXH3_64bits(survey->origin, strlen(survey->origin)));
    survey->most_labels = survey_distinct(survey_label(survey));
}

survey_t *survey_read(reader_t *in, err_t *err)
{
    survey_t *survey = survey_new();
    bool extended = get_layout(in);
    survey->capabilities = extended ? DATA_CAPABILITIES : 0;
    survey->format = get_choice(in, FORMAT_CSV);
    survey->origin = get_text(in, LONGEST_PLACE);
    survey->rows = get_count(in);
    survey->unlabelled = get_count(in);
    survey->incomplete = get_count(in);
    survey->filled = survey->width = get_u32(in);
    survey->has_zero = get_choice(in, 1);
    survey->header = get_choice(in, 1);
    size_t count = get_u32(in);
    require(in, count <= LIMIT_COLUMNS && survey->width <= LIMIT_FEATURES + 1);
    if (reader_has(in, count, LEAST_COLUMN_BYTES) &&
        !(survey->columns = try_alloc(count, sizeof *survey->columns, err))) {
        survey_destroy(survey);
        return NULL;
    }
    while (!in->failed && survey->column_count < count)
        get_column(in, &survey->columns[survey->column_count++], survey->rows);
    if (extended)
        get_extension(in, survey);
    bool sound = (!in->failed && has_sound_columns(survey)) || err_fail(err, "the survey is malformed");
    if (sound && !extended)
        assume_one_file(survey);
    if (sound && survey_is_whole(survey, err))
        return survey;
    in->failed = true;
    survey_destroy(survey);
    return NULL;
}

bool schema_write(const schema_t *schema, writer_t *out)
{
    json_t *json = schema_describe(schema);
    char *text = json ? json_dumps(json, JSON_COMPACT) : NULL;
    json_decref(json);
    writer_attempt_t attempt = writer_attempt(out);
    out->failed |= !text;
    bool extended = !schema_suits_first_release(schema) || schema_is_sparse(schema);
    put_u8(out, extended ? EXTENDED_LAYOUT : FIRST_LAYOUT);
    put_u32(out, (uint32_t)schema->features);
    put_text(out, text);
    if (extended) {
        put_u64(out, schema_width(schema));
        put_indices(out, &schema->indices);
    }
    free(text);
    return writer_conclude(out, attempt);
}

schema_t *schema_read(reader_t *in, label_domain_finder_t *find_domain, err_t *err)
{
    bool extended = get_layout(in);
    size_t features = get_u32(in), size = get_u32(in);
    const char *text = (const char *)get_raw(in, size);
    size_t width = extended ? get_u64(in) : features;
    tally_t indices = {0};
    if (extended)
        get_indices(in, &indices, LIMIT_INDEX + UINT64_C(1));
    json_t *json = text && !in->failed ? json_loadb(text, size, JSON_REJECT_DUPLICATES, NULL) : NULL;
    schema_t *schema = json ? schema_of_description(json, features, width, &indices, find_domain, err) : NULL;
    if (!json)
        err_set(err, ERR_FAILED, "the schema is malformed, or too large for the memory");
    tally_release(&indices);
    json_decref(json);
    return schema;
}
