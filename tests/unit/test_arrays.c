/* Rows from a caller's arrays, against the same rows read from files. */
#include <math.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/alloc.h"
#include "model/metrics.h"
#include "tests/unit/reading.h"

enum { ROWS = 70, COLUMNS = 5, CELLS = ROWS * COLUMNS };

static err_t err;

/* A copy that cannot be written, and that ends where reading would fault. */
static const void *guarded(const void *data, size_t size)
{
    size_t page = (size_t)getpagesize(), span = (size / page + 1) * page;
    char *memory = mmap(NULL, span + page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    ck_assert(memory != MAP_FAILED);
    memcpy(memory + span - size, data, size);
    ck_assert(mprotect(memory, span, PROT_READ) == 0 && mprotect(memory + span, page, PROT_NONE) == 0);
    return memory + span - size;
}

static elements_t elements_of(const double *values, size_t count, element_type_t type)
{
    writer_t bytes = {0};
    for (size_t i = 0; i < count; i++) {
        if (type == ELEMENT_DOUBLE)
            put_f64(&bytes, values[i]);
        else if (type == ELEMENT_FLOAT)
            put_raw(&bytes, &(float){(float)values[i]}, sizeof(float));
        else if (type == ELEMENT_INT32)
            put_u32(&bytes, (uint32_t)(int32_t)values[i]);
        else
            put_u64(&bytes, (uint64_t)(int64_t)values[i]);
    }
    return (elements_t){guarded(keep_text((char *)bytes.data), bytes.size), type};
}

static double cell(size_t row, size_t column)
{
    return (row + column) % 3 == 0 || row == 9 ? 0 : (double)(row * 7 + column) - 100;
}

static matrix_rows_t three_classes(void)
{
    double labels[ROWS];
    for (size_t row = 0; row < ROWS; row++)
        labels[row] = (double)(row % 3);
    return (matrix_rows_t){.labels = guarded(labels, sizeof labels)};
}

static const char *file_text(const char *text, column_options_t columns)
{
    shard_source_t source = {.paths = {(char *[]){write_text("a", text)}, 1}};
    const char *rows = shard_text(shard_load(&source, NULL, NULL, &err), &err, columns);
    ck_assert_msg(strncmp(rows, "error", 5) != 0, "%s", rows);
    return rows;
}

static const char *libsvm_text(void)
{
    writer_t text = {0};
    for (size_t row = 0; row < ROWS; row++) {
        put_format(&text, "%zu", row % 3);
        for (size_t column = 0; column < COLUMNS; column++)
            put_format(&text, " %zu:%g", column + 1, cell(row, column));
        put_format(&text, "\n");
    }
    return file_text(keep_text((char *)text.data), (column_options_t){0});
}

static encoding_t *encode(shard_t *shard, const char *loss, schema_t **schema)
{
    ck_assert_msg(shard, "%s", err.message);
    survey_t *survey = shard_survey(shard, &(column_options_t){0}, &err);
    ck_assert(survey);
    *schema =
        schema_settle((const survey_t *[]){survey}, 1, &(column_options_t){0}, loss, loss_label_domain, &err);
    survey_destroy(survey);
    encoding_t *encoding = *schema ? shard_encode(shard, *schema, &err) : NULL;
    ck_assert_msg(encoding, "%s", err.message);
    return encoding;
}

static void read_padding(const void *array, size_t size)
{
    (void)((const volatile char *)array)[size + BLOCK_PADDING - 1];
}

static void assert_storage(shard_t *shard, const void *values, bool in_place)
{
    schema_t *schema;
    encoding_t *encoding = encode(shard, NULL, &schema);
    const dataset_t *dataset = encoding_dataset(encoding);
    ck_assert((dataset->blocks->values == values) == in_place);
    ck_assert_uint_ge(dataset->blocks->rows, ROWS - 8);
    for (const block_t *block = dataset->blocks; block < dataset->blocks + dataset->block_count; block++) {
        size_t count =
            block->starts ? block->starts[block->rows] : (block->rows - 1) * block->stride + block->columns;
        read_padding(block->values, count * form_size(block->form));
        if (block->starts)
            read_padding(block->indices, count * sizeof *block->indices);
    }
    encoding_destroy(encoding);
    schema_destroy(schema);
}

static const struct {
    element_type_t type;
    bool in_place;
    size_t row_step, column_step;
} layouts[] = {
    {ELEMENT_DOUBLE, true, COLUMNS, 1},    {ELEMENT_FLOAT, true, COLUMNS, 1},
    {ELEMENT_FLOAT, true, COLUMNS + 3, 1}, {ELEMENT_DOUBLE, false, 1, ROWS},
    {ELEMENT_FLOAT, false, 1, ROWS},       {ELEMENT_INT64, false, COLUMNS, 1},
};

START_TEST(a_dense_matrix_reads_as_its_file_and_is_copied_only_if_it_must_be)
{
    double values[2 * CELLS];
    size_t row_step = layouts[_i].row_step, column_step = layouts[_i].column_step;
    for (size_t i = 0; i < COUNT_OF(values); i++)
        values[i] = NAN;
    for (size_t i = 0; i < CELLS; i++)
        values[i / COLUMNS * row_step + i % COLUMNS * column_step] = cell(i / COLUMNS, i % COLUMNS);
    size_t count = (ROWS - 1) * row_step + (COLUMNS - 1) * column_step + 1;
    dense_matrix_t matrix = {ROWS, COLUMNS, elements_of(values, count, layouts[_i].type), row_step,
                             column_step};
    matrix_rows_t rows = three_classes();
    shard_t *shard = shard_of_dense(&matrix, &rows, &err);
    assert_storage(shard, matrix.values.data, layouts[_i].in_place);
    ck_assert_str_eq(shard_text(shard, &err, (column_options_t){0}), libsvm_text());
}
END_TEST

START_TEST(a_sparse_matrix_reads_as_its_file_with_indices_in_any_order)
{
    static const element_type_t types[] = {ELEMENT_DOUBLE, ELEMENT_FLOAT, ELEMENT_INT32};
    double starts[ROWS + 1] = {0}, indices[CELLS], values[CELLS];
    size_t count = 0;
    for (size_t row = 0; row < ROWS; row++) {
        for (size_t i = 0; i < COLUMNS; i++) {
            size_t column = (row + i) % COLUMNS;
            indices[count] = (double)column;
            values[count] = cell(row, column);
            count += cell(row, column) != 0;
        }
        starts[row + 1] = (double)count;
    }
    element_type_t integers = _i % 2 ? ELEMENT_INT64 : ELEMENT_INT32;
    sparse_matrix_t matrix = {ROWS,
                              COLUMNS,
                              count,
                              elements_of(starts, ROWS + 1, integers),
                              elements_of(indices, count, integers),
                              elements_of(values, count, types[_i / 2])};
    matrix_rows_t rows = three_classes();
    shard_t *shard = shard_of_sparse(&matrix, &rows, &err);
    assert_storage(shard, matrix.values.data, types[_i / 2] != ELEMENT_INT32);
    ck_assert_str_eq(shard_text(shard, &err, (column_options_t){0}), libsvm_text());
}
END_TEST

static const char *text_of(shard_t *shard)
{
    return shard_text(shard, &err, (column_options_t){0});
}

START_TEST(a_matrix_keeps_its_weights_and_its_faults_are_named)
{
    double values[] = {1, 2, 3, 4}, labels[] = {0, 1}, weights[] = {0.5, 3};
    dense_matrix_t dense = {2, 2, {values, ELEMENT_DOUBLE}, 2, 1};
    matrix_rows_t rows = {labels, weights, .first_row = 100};
    ck_assert_str_eq(text_of(shard_of_dense(&dense, &rows, &err)), "logistic: 1 2\n0*0.5: 1 2\n1*3: 3 4\n");
    weights[1] = 0;
    assert_contains(text_of(shard_of_dense(&dense, &rows, &err)), "class 1 add up to 0");
    weights[1] = -1;
    assert_contains(text_of(shard_of_dense(&dense, &rows, &err)), "row 101: a weight must be");
    labels[0] = INFINITY;
    assert_contains(text_of(shard_of_dense(&dense, &rows, &err)), "row 100: the label is infinite");
    rows = (matrix_rows_t){0};
    ck_assert_str_eq(text_of(shard_of_dense(&dense, &rows, &err)), "error: the matrix has no labels");
    values[2] = NAN;
    ck_assert_str_eq(text_of(shard_of_dense(&dense, &rows, &err)),
                     "error: the matrix, row 1: column 0 is NaN");

    int32_t starts[] = {0, 1, 4}, indices[] = {0, 1, 5, 3};
    sparse_matrix_t sparse = {2, 6, 4, {starts, ELEMENT_INT32}, {indices, ELEMENT_INT32}, dense.values};
    assert_contains(text_of(shard_of_sparse(&sparse, &rows, &err)), "row 1: column 5 is NaN");
    indices[3] = 1;
    assert_contains(text_of(shard_of_sparse(&sparse, &rows, &err)), "row 1: column 1 appears twice");
    indices[3] = 6;
    assert_contains(text_of(shard_of_sparse(&sparse, &rows, &err)), "row 1: there is no column 6");
    indices[0] = -1;
    assert_contains(text_of(shard_of_sparse(&sparse, &rows, &err)), "row 0: there is no column -1");
    starts[1] = 5;
    assert_contains(text_of(shard_of_sparse(&sparse, &rows, &err)), "row 0: its entries run from 0 to 5");
}
END_TEST

START_TEST(a_table_reads_as_its_csv_whole_or_in_batches)
{
    static const char csv[] =
        "size,town,kind,new,w,y\n0.1,Oslo,b,true,1,yes\n,Rome,a,false,2,no\n3,,,true,3,no\n"
        "NaN,7,b,false,4,\n5,NA,a,true,5,yes\n6,Oslo,a,false,6,no\n";
    double sizes[] = {0.1, 99, 3, NAN, 5, 6};
    array_column_t kinds = {.kind = COLUMN_TEXT, {(int64_t[]){0, 1, 2, 3}, ELEMENT_INT64}, .text = "bza", 3};
    array_column_t answers = {.kind = COLUMN_TEXT, {(int32_t[]){0, 2, 5}, ELEMENT_INT32}, .text = "noyes", 5};
    int8_t codes[] = {0, 2, -1, 0, 2, 2};
    array_column_t columns[] =
        {
            {"size", COLUMN_NUMBERS, {sizes, ELEMENT_DOUBLE}, .present = (uint8_t[]){0x3d}},
            {"town",
             COLUMN_TEXT,
             {(int32_t[]){0, 4, 8, 8, 11, 13, 19}, ELEMENT_INT32},
             .text = "OsloRome7.0NA Oslo ",
             19},
            {"kind", COLUMN_CATEGORIES, {codes, ELEMENT_INT8}, (uint8_t[]){0x3b}, .dictionary = &kinds, 3},
            {"new", COLUMN_BOOLEANS, .values.data = (uint8_t[]){0x15}},
            {"w", COLUMN_NUMBERS, .values = {(uint16_t[]){1, 2, 3, 4, 5, 6}, ELEMENT_UINT16}},
            {"y",
             COLUMN_CATEGORIES,
             {(uint8_t[]){1, 0, 0, 0, 1, 0}, ELEMENT_UINT8},
             (uint8_t[]){0x37},
             .dictionary = &answers,
             2},
        },
                   later[COUNT_OF(columns)];
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        later[i] = columns[i];
        later[i].offset = 2;
    }
    array_table_t whole = {6, 6, .columns = columns},
                  batches[] = {{2, 6, .columns = columns}, {4, 6, later, .first_row = 2}};
    column_options_t options = {.weight = "w", .missing = _i ? MISSING_DROP : MISSING_FILL};
    ck_assert_str_eq(shard_text(shard_of_tables(&whole, 1, &err), &err, options), file_text(csv, options));
    ck_assert_str_eq(shard_text(shard_of_tables(batches, 2, &err), &err, options), file_text(csv, options));

    codes[4] = 3;
    assert_contains(text_of(shard_of_tables(batches, 2, &err)),
                    "the table, row 4: column \"kind\": there is no category 3");
    sizes[5] = -INFINITY;
    assert_contains(text_of(shard_of_tables(&whole, 1, &err)),
                    "row 5: column \"size\": the number is infinite");
    columns[1].name = "size";
    assert_contains(text_of(shard_of_tables(&whole, 1, &err)),
                    "\"size\": an earlier column has the same name");
}
END_TEST

START_TEST(a_model_is_measured_on_rows_in_memory)
{
    dense_matrix_t matrix = {2, 1, {(double[]){0, 1}, ELEMENT_DOUBLE}, 1, 1};
    shard_t *shard =
        shard_of_dense(&matrix, &(matrix_rows_t){(double[]){0, 4}, .weights = (double[]){1, 3}}, &err);
    schema_t *schema;
    encoding_t *encoding = encode(shard, "poisson", &schema);
    model_t *model = model_of_point(schema, (double[]){M_LN2, 0}, &err);
    json_t *report = metrics_of_dataset(model, encoding_dataset(encoding), &err);
    ck_assert_double_eq_tol(json_real_value(json_object_get(report, "mae")), (1 + 3 * 2) / 4.0, 1e-12);
    ck_assert_double_eq_tol(json_real_value(json_object_get(report, "deviance")),
                            (2 + 3 * 2 * (4 * M_LN2 - 2)) / 4, 1e-12);
    matrix = (dense_matrix_t){1, 2, matrix.values, 2, 1};
    shard_t *wider = shard_of_dense(&matrix, &(matrix_rows_t){0}, &err);
    ck_assert(!shard_encode_for(wider, schema, ENCODE_PREDICTION, &err));
    ck_assert_str_eq(err.message, "the matrix has 2 columns, but the model has 1 feature");
    json_decref(report);
    model_destroy(model);
    encoding_destroy(encoding);
    schema_destroy(schema);
    shard_destroy(shard);
    shard_destroy(wider);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("arrays", &tests);
    tcase_add_loop_test(tests, a_dense_matrix_reads_as_its_file_and_is_copied_only_if_it_must_be, 0,
                        COUNT_OF(layouts));
    tcase_add_loop_test(tests, a_sparse_matrix_reads_as_its_file_with_indices_in_any_order, 0, 6);
    tcase_add_test(tests, a_matrix_keeps_its_weights_and_its_faults_are_named);
    tcase_add_loop_test(tests, a_table_reads_as_its_csv_whole_or_in_batches, 0, 2);
    tcase_add_test(tests, a_model_is_measured_on_rows_in_memory);
    return suite;
}
