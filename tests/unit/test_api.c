/* libdaveqn through its public header. tests/python has the installed library, and Arrow from real producers.
 */
#include <cblas.h>
#include <math.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "api/arrow_abi.h"
#include "api/daveqn.h"
#include "tests/unit/suite.h"

enum { ROWS = 300, COLUMNS = 3, THREADS = 4 };

static double values[ROWS][COLUMNS], labels[ROWS];
static daveqn_error_t error;

static void plant(void)
{
    for (size_t row = 0; row < ROWS; row++) {
        for (size_t column = 0; column < COLUMNS; column++)
            values[row][column] = sin((double)(row * row + 1) * (double)(column + 2));
        labels[row] = values[row][0] - 2 * values[row][2] + cos((double)row) > 0.3;
    }
}

static daveqn_data_t *rows_from(size_t first, size_t count, const char *const *classes)
{
    daveqn_dense_t matrix = {count, COLUMNS, {values[first], DAVEQN_FLOAT64}, COLUMNS, 1};
    daveqn_labels_t given = {labels + first, NULL, classes, classes ? 2 : 0, .first_row = first};
    return daveqn_data_dense(&matrix, &given, NULL);
}

static daveqn_model_t *fit_and_free(daveqn_data_t *data, const char *job)
{
    ck_assert_msg(data, "%s", error.message);
    daveqn_model_t *model = daveqn_fit(data, job, NULL, &error);
    ck_assert_msg(model, "%s", error.message);
    daveqn_data_free(data);
    return model;
}

/* The gradient of the logistic objective at l2 = 0.01. With `sign` -1, the model's classes are the other way
 * round. */
static void assert_optimal(const daveqn_model_t *model, double sign)
{
    double weights[COLUMNS], intercept, gradient[COLUMNS + 1] = {0};
    ck_assert_uint_eq(daveqn_model_features(model), COLUMNS);
    daveqn_model_weights(model, weights, &intercept);
    for (size_t row = 0; row < ROWS; row++) {
        double score = intercept + cblas_ddot(COLUMNS, weights, 1, values[row], 1);
        double slope = (1 / (1 + exp(-sign * score)) - labels[row]) / ROWS;
        cblas_daxpy(COLUMNS, slope, values[row], 1, gradient, 1);
        gradient[COLUMNS] += slope;
    }
    cblas_daxpy(COLUMNS, 0.01 * sign, weights, 1, gradient, 1);
    ck_assert_double_lt(cblas_dnrm2(COLUMNS + 1, gradient, 1), 1e-6);
    ck_assert_str_eq(daveqn_model_status(model), "converged");
}

#define JOB "{l2: 0.01, tol: 1e-12}"
#define assert_refused(result, wanted_kind, words)                                                           \
    ck_assert_msg(!(result) && error.kind == (wanted_kind) && strstr(error.message, words), "%s",            \
                  error.message)

START_TEST(joined_parts_with_named_classes_reach_the_optimum_and_read_back)
{
    static const char *const classes[] = {"stay", "go"};
    daveqn_data_t *parts[] = {rows_from(0, 100, classes), rows_from(100, ROWS - 100, classes)};
    daveqn_model_t *model = fit_and_free(daveqn_data_join(parts, 2, &error), JOB);
    char *text = daveqn_model_text(model, &error);
    daveqn_model_t *copy = daveqn_model_parse(text, strlen(text), &error);
    assert_optimal(copy, -1);
    ck_assert_str_eq(daveqn_model_class(copy, 0), "go");
    ck_assert_ptr_null(daveqn_model_class(copy, 2));

    double weights[COLUMNS], intercept, probabilities[2];
    daveqn_model_weights(copy, weights, &intercept);
    daveqn_data_t *one = rows_from(7, 1, NULL);
    assert_refused(daveqn_predict(copy, one, DAVEQN_PROBABILITIES, probabilities, 1, NULL, &error),
                   DAVEQN_MISUSE, "room for 1 numbers");
    ck_assert(daveqn_predict(copy, one, DAVEQN_PROBABILITIES, probabilities, 2, NULL, &error));
    ck_assert_double_eq_tol(probabilities[0],
                            1 / (1 + exp(intercept + cblas_ddot(COLUMNS, weights, 1, values[7], 1))), 1e-14);
    daveqn_data_free(one);
    daveqn_free(text);
    daveqn_model_free(copy);
    daveqn_model_free(model);
}

static void *fit_apart(void *unused)
{
    (void)unused;
    daveqn_data_t *data = rows_from(0, ROWS, NULL);
    daveqn_model_t *model = daveqn_fit(data, JOB, &(daveqn_control_t){.threads = 2}, NULL);
    daveqn_data_free(data);
    return model;
}

START_TEST(fits_run_on_separate_threads_and_leave_openblas_as_it_was)
{
    openblas_set_num_threads(2);
    pthread_t threads[THREADS];
    void *models[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, fit_apart, NULL), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], &models[i]);
    ck_assert_int_eq(openblas_get_num_threads(), 2);
    for (size_t i = 0; i < THREADS; i++) {
        assert_optimal(models[i], 1);
        daveqn_model_free(models[i]);
    }
}

static void stop_at_once(void *stop, const char *summary)
{
    ck_assert_ptr_nonnull(strstr(summary, "\"objective\""));
    *(sig_atomic_t *)stop = 1;
}

START_TEST(a_stopped_fit_says_so_and_another_goes_on_from_it)
{
    sig_atomic_t stop = 0;
    daveqn_data_t *data = rows_from(0, ROWS, NULL);
    daveqn_control_t control = {.stop = &stop, .progress = stop_at_once, .context = &stop};
    daveqn_model_t *stopped = daveqn_fit(data, JOB, &control, &error);
    ck_assert_str_eq(daveqn_model_status(stopped), "cancelled");
    daveqn_model_t *model = daveqn_fit(data, JOB, &(daveqn_control_t){.start = stopped}, &error);
    assert_optimal(model, 1);
    daveqn_model_free(model);
    daveqn_model_free(stopped);
    daveqn_data_free(data);
}

/* A stream of one column of doubles, in batches of growing length. */
static size_t batches_alive, next_row;

static void release_schema(struct ArrowSchema *schema)
{
    schema->release = NULL;
}

static int get_schema(struct ArrowArrayStream *stream, struct ArrowSchema *out)
{
    *out = (struct ArrowSchema){.format = stream->private_data, .name = "", .release = release_schema};
    return 0;
}

static void release_array(struct ArrowArray *array)
{
    batches_alive--;
    array->release = NULL;
}

static int get_next(struct ArrowArrayStream *stream, struct ArrowArray *out)
{
    (void)stream;
    static const void *buffers[] = {NULL, labels};
    size_t length = 2 * next_row < ROWS ? next_row + 1 : ROWS - next_row;
    *out = (struct ArrowArray){.length = (int64_t)length,
                               .offset = (int64_t)next_row,
                               .n_buffers = 2,
                               .buffers = buffers,
                               .release = length ? release_array : NULL};
    batches_alive += length > 0;
    next_row += length;
    return 0;
}

static void release_stream(struct ArrowArrayStream *stream)
{
    stream->release = NULL;
}

static daveqn_table_t *table_with_labels_as(char *format)
{
    static const char *const names[COLUMNS] = {"a", "b", "c"};
    daveqn_table_t *table = daveqn_table_new();
    for (size_t i = 0; i < COLUMNS; i++)
        ck_assert(daveqn_table_add_numbers(table, names[i], (daveqn_array_t){&values[0][i], DAVEQN_FLOAT64},
                                           ROWS, COLUMNS, &error));
    struct ArrowArrayStream stream = {get_schema, get_next, NULL, release_stream, NULL};
    stream.private_data = format;
    next_row = 0;
    ck_assert(daveqn_table_add_arrow(table, &stream, "sold", &error));
    ck_assert(!stream.release);
    return table;
}

START_TEST(a_table_of_strided_and_chunked_columns_is_read_again_for_a_job_and_released)
{
    daveqn_data_t *data =
        daveqn_data_table(table_with_labels_as("g"), &(daveqn_table_use_t){.label = "sold"}, &error);
    ck_assert_uint_gt(batches_alive, 1);
    daveqn_model_t *model =
        fit_and_free(data, "{l2: 0.01, tol: 1e-12, missing_values: [-999], categorical: sold}");
    assert_optimal(model, 1);
    ck_assert_uint_eq(batches_alive, 0);
    daveqn_model_free(model);
}

START_TEST(bad_input_is_an_error_that_names_the_cause)
{
    assert_refused(daveqn_data_table(table_with_labels_as("+l"), NULL, &error), DAVEQN_MISUSE,
                   "column \"sold\" has the Arrow format");
    daveqn_table_t *table = table_with_labels_as("g");
    ck_assert(
        daveqn_table_add_texts(table, "town", (int32_t[]){0, -1}, 2, (const char *[]){"Oslo"}, 1, &error));
    assert_refused(daveqn_data_table(table, NULL, &error), DAVEQN_MISUSE, "\"town\" has 2 rows");
    ck_assert_uint_eq(batches_alive, 0);

    daveqn_data_t *data = rows_from(0, ROWS, NULL);
    assert_refused(daveqn_fit(data, "l3: 1", NULL, &error), DAVEQN_MISUSE, "unknown key 'l3'");
    assert_refused(
        daveqn_fit(data, "loss: poisson", &(daveqn_control_t){.purpose = DAVEQN_CLASSIFIER}, &error),
        DAVEQN_MISUSE, "not for a classifier");
    assert_refused(daveqn_fit(NULL, NULL, NULL, &error), DAVEQN_MISUSE, "the data is NULL");
    assert_refused(daveqn_model_parse("{", 1, &error), DAVEQN_FAILED, "JSON");
    assert_refused(daveqn_worker_start(data, "separator: tab", &error), DAVEQN_MISUSE, "only for text files");
    assert_refused(daveqn_worker_flags((const char *[]){"--help"}, 1, &error), DAVEQN_MISUSE, "--help");

    daveqn_worker_t *worker = daveqn_worker_start(data, "master: ipc:///nonexistent/master", &error);
    ck_assert(daveqn_worker_check(worker, &error));
    assert_refused(daveqn_fit(data, NULL, NULL, &error), DAVEQN_MISUSE, "in use");
    daveqn_worker_free(worker);
    daveqn_model_free(fit_and_free(data, NULL));
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("api", &tests);
    tcase_add_checked_fixture(tests, plant, NULL);
    tcase_add_test(tests, joined_parts_with_named_classes_reach_the_optimum_and_read_back);
    tcase_add_test(tests, fits_run_on_separate_threads_and_leave_openblas_as_it_was);
    tcase_add_test(tests, a_stopped_fit_says_so_and_another_goes_on_from_it);
    tcase_add_test(tests, a_table_of_strided_and_chunked_columns_is_read_again_for_a_job_and_released);
    tcase_add_test(tests, bad_input_is_an_error_that_names_the_cause);
    return suite;
}
