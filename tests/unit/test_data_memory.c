/* Refuses each large allocation of a job in turn. The job must then fail with an error, or give the same
 * result. This program's calloc and reallocarray take the place of the C library's, which common/alloc.c
 * calls. */
#include "common/alloc.h"
#include "model/metrics.h"
#include "tests/unit/reading.h"

enum { LARGE = 2048, ROWS = 1200, WORDS = 300, COLUMNS = 300 };

static size_t countdown; /* to the large allocation that is refused; 0 for none */

static bool refuses(size_t count, size_t size)
{
    return countdown > 0 && count * size >= LARGE && --countdown == 0;
}

/* A sanitizer calls calloc before it is ready to run instrumented code. */
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
void *calloc(size_t count, size_t size) /* NOLINT(readability-inconsistent-declaration-parameter-name) */
{
    void *memory = refuses(count, size) ? NULL : malloc(max_size(count * size, 1));
    if (memory)
        explicit_bzero(memory, count * size);
    return memory;
}
#endif

void *reallocarray(void *memory, size_t count,
                   size_t size) /* NOLINT(readability-inconsistent-declaration-parameter-name) */
{
    return refuses(count, size) ? NULL : realloc(memory, max_size(count * size, 1));
}

typedef struct {
    shard_t *shard;
    survey_t *survey, *received;
    schema_t *schema;
    encoding_t *encoding;
    model_t *model, *parsed;
    json_t *in_memory, *from_file;
    writer_t surveyed, result;
    scored_files_t files;
} whole_job_t;

static double point[COLUMNS + WORDS + 2];

static bool settle(whole_job_t *job, const column_options_t *options, err_t *err)
{
    if (!(job->survey = shard_survey(job->shard, options, err)))
        return false;
    if (!survey_write(job->survey, &job->surveyed))
        return err_fail(err, "out of memory");
    reader_t in = reader_of(job->surveyed.data, job->surveyed.size);
    return (job->received = survey_read(&in, err)) &&
           (job->schema =
                schema_settle((const survey_t *[]){job->received}, 1, options, NULL, loss_label_domain, err));
}

static bool run(whole_job_t *job, const column_options_t *options, err_t *err)
{
    return (job->shard = shard_load(&(shard_source_t){.paths = job->files.paths}, NULL, NULL, err)) &&
           settle(job, options, err) && (job->encoding = shard_encode(job->shard, job->schema, err)) &&
           (job->model = model_of_point(job->schema, point, err)) &&
           (model_write(job->model, &job->result) || err_fail(err, "out of memory")) &&
           (job->parsed = model_parse((char *)job->result.data, job->result.size, err)) &&
           (job->in_memory = metrics_of_dataset(job->parsed, encoding_dataset(job->encoding), err)) &&
           (job->from_file = metrics_of_files(job->parsed, &job->files, err));
}

static void release(whole_job_t *job)
{
    encoding_destroy(job->encoding);
    shard_destroy(job->shard);
    survey_destroy(job->survey);
    survey_destroy(job->received);
    schema_destroy(job->schema);
    model_destroy(job->model);
    model_destroy(job->parsed);
    json_decref(job->in_memory);
    json_decref(job->from_file);
    writer_release(&job->surveyed);
    writer_release(&job->result);
    names_free(&job->files.warnings);
}

/* LIBSVM, a table with many words, and a wide table. */
static char *write_rows(int form)
{
    writer_t text = {0};
    for (size_t column = 0; form == 2 && column < COLUMNS; column++)
        put_format(&text, "column%zu,", column);
    put_format(&text, "%s", form == 0 ? "" : "y,word\n");
    for (size_t row = 0; row < (form == 2 ? 12 : ROWS); row++) {
        for (size_t column = 0; form == 2 && column < COLUMNS; column++)
            put_format(&text, "%zu,", row * column % 7);
        if (form == 0)
            put_format(&text, "%zu %zu:1 1:2\n", row % 2, row % COLUMNS + 2);
        else
            put_format(&text, "%s,é%zu\n", (const char *[]){"no", "yes", "no", "yes", ""}[row % 5],
                       row / 2 % WORDS);
    }
    return write_compressed("a", CODEC_GZIP, keep_text((char *)text.data));
}

START_TEST(running_out_of_memory_is_an_error_and_never_a_wrong_result)
{
    for (size_t i = 0; i < COUNT_OF(point); i++)
        point[i] = (double)(i % 11) / 7 - 0.5;
    scored_files_t files = {{(char *[]){write_rows(_i)}, 1}, .options = &(read_options_t){0}};
    column_options_t options = {.categorical = {(char *[]){"word"}, _i > 0}};
    err_t err;
    whole_job_t expected = {.files = files};
    ck_assert_msg(run(&expected, &options, &err), "%s", err.message);
    size_t failures = 0;
    for (size_t turn = 1, left = 0; left == 0; turn++) {
        whole_job_t job = {.files = files};
        countdown = turn;
        bool ok = run(&job, &options, &err);
        left = countdown;
        countdown = 0;
        if (ok) {
            ck_assert(json_equal(job.in_memory, expected.in_memory) &&
                      json_equal(job.from_file, expected.from_file));
            ck_assert(job.result.size == expected.result.size &&
                      memcmp(job.result.data, expected.result.data, job.result.size) == 0);
        } else {
            assert_contains(err.message, "memory");
            failures++;
        }
        release(&job);
    }
    ck_assert_uint_gt(failures, 15);
    release(&expected);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("data memory", &tests);
    tcase_add_loop_test(tests, running_out_of_memory_is_an_error_and_never_a_wrong_result, 0, 3);
    return suite;
}
