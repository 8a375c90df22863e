/* The forms in which rows are stored: each holds the file's own doubles, and none depends on the threads. */
#include <float.h>
#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "common/decimal.h"
#include "common/isa.h"
#include "common/random.h"
#include "data/store/loops.h"
#include "model/loss/loss.h"
#include "tests/unit/reading.h"

enum { LARGE = 9 << 20, COLUMNS = 6, PATTERN_ROWS = 3001, SPARSE_STEP = 20, CELL_SIZE = 32 };
enum { AWKWARD_CENTRES = 3001 };

typedef void cell_writer_t(random_t *random, int column, char *text);

static double centred(random_t *random)
{
    return 4 * (random_uniform(random) - random_uniform(random));
}

static void eighths(random_t *random, int column, char *text)
{
    snprintf(text, CELL_SIZE, "%g", (double)random_below(random, 900) / 8 + column);
}

static void six_digits(random_t *random, int column, char *text)
{
    snprintf(text, CELL_SIZE, "%.6g",
             centred(random) * (column == 2 && random_below(random, 300) == 0 ? 1e9 : 1));
}

static void unlike_columns(random_t *random, int column, char *text)
{
    snprintf(text, CELL_SIZE, "%.6g", centred(random) * pow(100, column - 3));
}

static void close_together(random_t *random, int column, char *text)
{
    snprintf(text, CELL_SIZE, "%.3f", 100000 + column + random_uniform(random));
}

static void all_digits(random_t *random, int column, char *text)
{
    snprintf(text, CELL_SIZE, "%.17g", centred(random) + column);
}

static void some_missing(random_t *random, int column, char *text)
{
    unlike_columns(random, column, text);
    if (random_below(random, 30) == 0)
        *text = '\0';
}

typedef enum { AS_TABLE, AS_DENSE_PAIRS, AS_SPARSE_PAIRS } layout_t;

static const struct {
    cell_writer_t *write;
    layout_t layout;
    value_form_t form;
    bool by_column;
} kinds[] = {
    {eighths, AS_DENSE_PAIRS, VALUES_FLOAT, false},
    {six_digits, AS_TABLE, VALUES_SCALED, false},
    {six_digits, AS_DENSE_PAIRS, VALUES_SCALED, false},
    {six_digits, AS_SPARSE_PAIRS, VALUES_SCALED, false},
    {unlike_columns, AS_TABLE, VALUES_SCALED, true},
    {unlike_columns, AS_DENSE_PAIRS, VALUES_SCALED, true},
    {unlike_columns, AS_SPARSE_PAIRS, VALUES_DOUBLE, false},
    {close_together, AS_TABLE, VALUES_SCALED, false},
    {all_digits, AS_TABLE, VALUES_DOUBLE, false},
    {some_missing, AS_TABLE, VALUES_SCALED, true},
};

static double pattern[PATTERN_ROWS][COLUMNS]; /* NaN for a missing cell */

/* A table has its label among the features, so that they have to move. */
static void put_row(writer_t *text, size_t kind, size_t row, random_t *random)
{
    layout_t layout = kinds[kind].layout;
    if (layout != AS_TABLE)
        put_format(text, "%zu", row % 7);
    for (int column = 0; column < COLUMNS; column++) {
        char cell[CELL_SIZE];
        kinds[kind].write(random, column, cell);
        pattern[row][column] = *cell ? strtod(cell, NULL) : NAN;
        if (layout == AS_TABLE)
            put_format(text, "%s%s", column ? "," : "", cell);
        else
            put_format(text, " %d:%s", 1 + column * (layout == AS_SPARSE_PAIRS ? SPARSE_STEP : 1), cell);
        if (layout == AS_TABLE && column == 1)
            put_format(text, ",%zu", row % 7);
    }
    put_format(text, "\n");
}

static char *write_kind(size_t kind, size_t size)
{
    writer_t rows = {0}, text = {0};
    random_t random = {kind};
    for (size_t row = 0; row < PATTERN_ROWS; row++)
        put_row(&rows, kind, row, &random);
    put_format(&text, "%s", kinds[kind].layout == AS_TABLE ? "a,b,label,c,d,e,f\n" : "");
    while (text.size < size)
        put_raw(&text, rows.data, rows.size);
    writer_release(&rows);
    return write_bytes("a", keep_text((char *)text.data), text.size);
}

typedef struct {
    shard_t *shard;
    schema_t *schema;
    encoding_t *encoding;
    const dataset_t *dataset;
} stored_file_t;

static stored_file_t store_file(char *path, size_t threads)
{
    err_t err;
    column_options_t options = {0};
    team_t *team = team_new(threads);
    stored_file_t file = {.shard = shard_load(&(shard_source_t){.paths = {&path, 1}}, team, NULL, &err)};
    team_destroy(team);
    survey_t *survey = file.shard ? shard_survey(file.shard, &options, &err) : NULL;
    ck_assert_msg(survey &&
                      (file.schema = schema_settle((const survey_t *[]){survey}, 1, &options, "squared",
                                                   loss_label_domain, &err)) &&
                      (file.encoding = shard_encode(file.shard, file.schema, &err)),
                  "%s", err.message);
    file.dataset = encoding_dataset(file.encoding);
    survey_destroy(survey);
    return file;
}

static void release(stored_file_t *file)
{
    encoding_destroy(file->encoding);
    schema_destroy(file->schema);
    shard_destroy(file->shard);
}

static double pattern_mean(size_t column)
{
    long double sum = 0, count = 0;
    for (size_t row = 0; row < PATTERN_ROWS; row++) {
        sum += isnan(pattern[row][column]) ? 0 : pattern[row][column];
        count += !isnan(pattern[row][column]);
    }
    return (double)(sum / count);
}

static void assert_holds_the_pattern(const block_t *block)
{
    double means[COLUMNS];
    for (size_t column = 0; column < COLUMNS; column++)
        means[column] = pattern_mean(column);
    for (size_t row = 0; row < block->rows; row++) {
        const double *expected = pattern[(block->position + row) % PATTERN_ROWS];
        for (size_t column = 0; column < COLUMNS; column++) {
            double value = block_entry(block, row, column);
            if (isnan(expected[column]) ? fabs(value / means[column] - 1) > 1e-10 : value != expected[column])
                ck_abort_msg("%.17g stands for %.17g", value, expected[column]);
        }
    }
}

START_TEST(every_form_holds_the_files_own_doubles)
{
    stored_file_t file = store_file(write_kind((size_t)_i, LARGE), 2);
    ck_assert_uint_eq(file.dataset->block_count, 2);
    for (const block_t *block = file.dataset->blocks; block < file.dataset->blocks + 2; block++) {
        ck_assert_int_eq(block->form, kinds[_i].form);
        ck_assert(!block->column_powers == !kinds[_i].by_column);
        ck_assert(!block->starts == (kinds[_i].layout != AS_SPARSE_PAIRS));
        ck_assert(block->exceptions || kinds[_i].write != six_digits);
        assert_holds_the_pattern(block);
    }
    release(&file);
}
END_TEST

START_TEST(a_small_file_is_not_scaled)
{
    stored_file_t file = store_file(write_kind(1, 1000), 1);
    ck_assert_int_eq(file.dataset->blocks->form, VALUES_DOUBLE);
    assert_holds_the_pattern(file.dataset->blocks);
    release(&file);
}
END_TEST

static void assert_same_block(const block_t *a, const block_t *b)
{
    ck_assert(a->rows == b->rows && a->form == b->form && a->power == b->power && a->stride == b->stride);
    ck_assert(a->columns == b->columns && !a->starts == !b->starts && !a->column_powers == !b->column_powers);
    size_t count = a->starts ? a->starts[a->rows] : (a->rows - 1) * a->stride + a->columns;
    ck_assert(memcmp(a->values, b->values, count * form_size(a->form)) == 0);
}

/* One thread fills several regions of memory with these, and each of three threads fewer. */
START_TEST(blocks_do_not_depend_on_the_threads)
{
    static const size_t chosen[] = {4, 6};
    char *path = write_kind(chosen[_i], 5 * (size_t)LARGE);
    stored_file_t alone = store_file(path, 1), shared = store_file(path, 3);
    ck_assert_uint_eq(alone.dataset->block_count, 6);
    ck_assert_uint_eq(shared.dataset->block_count, 6);
    for (size_t i = 0; i < 6; i++) {
        assert_same_block(&alone.dataset->blocks[i], &shared.dataset->blocks[i]);
        assert_holds_the_pattern(&alone.dataset->blocks[i]);
    }
    release(&alone);
    release(&shared);
}
END_TEST

ISA_DECLARE(store_loops_t, store_loops);

/* Decimals, powers of two and extremes, each with the doubles on either side of it. */
static size_t awkward_values(double power, double *values)
{
    static const double extremes[] = {0, DBL_MIN, DBL_MAX / 2, 1e-300};
    random_t random = {1};
    size_t count = 0;
    for (int i = 0; i < AWKWARD_CENTRES; i++) {
        double centre = (double)random_below(&random, UINT64_C(1) << (1 + i % 32)) / power;
        if (i < (int)COUNT_OF(extremes))
            centre = extremes[i];
        else if (i < 120)
            centre = ldexp(1, 36 - i);
        centre *= i % 3 ? 1 : -1;
        values[count++] = nextafter(centre, -INFINITY);
        values[count++] = centre;
        values[count++] = nextafter(centre, INFINITY);
    }
    return count;
}

START_TEST(every_instruction_set_scales_just_the_values_that_divide_back)
{
    static const store_loops_t *const variants[ISA_COUNT] = ISA_VARIANTS(store_loops);
    static double values[3 * AWKWARD_CENTRES];
    static int32_t integers[COUNT_OF(values)];
    double power = decimal_powers[_i];
    size_t count = awkward_values(power, values);
    for (size_t isa = 0; isa < ISA_COUNT && isa <= isa_best(); isa++) {
        size_t misfits = variants[isa]->scale(values, count, power, NULL, integers);
        for (size_t i = 0; i < count; i++) {
            double whole = nearbyint(values[i] * power);
            bool fits = fabs(whole) <= INT32_MAX && whole / power == values[i];
            if (integers[i] != (fits ? whole : MISFIT))
                ck_abort_msg("%.17g times %g became %d", values[i], power, integers[i]);
            misfits -= !fits;
        }
        ck_assert_uint_eq(misfits, 0);
    }
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("storage", &tests);
    tcase_add_loop_test(tests, every_form_holds_the_files_own_doubles, 0, COUNT_OF(kinds));
    tcase_add_test(tests, a_small_file_is_not_scaled);
    tcase_add_loop_test(tests, blocks_do_not_depend_on_the_threads, 0, 2);
    tcase_add_loop_test(tests, every_instruction_set_scales_just_the_values_that_divide_back, 0,
                        DECIMAL_EXACT_POWER + 1);
    return suite;
}
