/* Runs a small fit and overwrites part of one request or reply on its way.
 *
 * The input is the job, the message's number, which way it travels, an offset and the new bytes. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "tests/unit/sim_fit.h"

enum { WORKERS = 2, MOST_MESSAGES = 90, WIDE_ROWS = 60, WIDE_FEATURES = 1100, WIDE_MESSAGES = 12 };

static const char *const JOBS[] = {
    "loss: softmax",
    "loss: softmax\ncurvature: diagonal\nclass_weight: balanced",
    "loss: poisson\nl2: [1, 0]",
    "loss: squared\ncurvature: identity\nsafeguard: false",
    "loss: softmax\nl1: 0.001\nl2: 0",
    "loss: poisson\nmethod: dane\nintercept: false",
    "loss: poisson\nmethod: l-bfgs",
    "loss: softmax\nmethod: l-bfgs\nl1: 0.001",
    "loss: softmax\nl2: 0\nsynchronous: true",
    "loss: softmax\nl1: 0.001\nmethod: dave-rpg",
    "loss: poisson\nl1: [0.1, 0.01]\nfolds: 2\nmethod: l-bfgs",
    "loss: softmax\nl1: path\nstandardize: true\nunpenalized: [1, 2]",
};

/* These follow the others in the first byte, and have a table of their own. */
static const char *const TABLE_JOBS[] = {
    "label: y\nloss: poisson\nstandard_errors: clustered\nclusters: clinic",
    "label: y\nloss: tweedie\nstandard_errors: robust\nignore: [town]",
    "label: y\nloss: softmax\nstandard_errors: clustered\nclusters: clinic\nignore: [town]",
    "label: y\nloss: squared\nstandard_errors: classic\nintercept: false",
};

/* And these come last, with wide rows on one worker: dual steps, and then sparse Newton. */
static const char *const WIDE_JOBS[] = {
    "loss: squared\nl2: [1, 0.1]",
    "loss: poisson\nl2: 0.1",
    "loss: poisson\nl2: 0.01\nl1: 0.001",
    "loss: poisson\nl2: 0\nl1: 0.001",
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void write_plain_rows(FILE *file)
{
    for (int i = 0; i < 24; i++)
        fprintf(file, "%d 1:%d 2:%d 4:0.%d\n", i % 3, i % 5, i % 5 + i % 2, i);
}

/* It has a text column of many levels, an aliased column, and clusters in one shard and in both. */
static void write_table(FILE *file)
{
    fputs("x,town,twice,clinic,y\n", file);
    for (int i = 0; i < 210; i++)
        fprintf(file, "%d,t%d,%d,%d,%d\n", i % 11, i / 2, i % 11 * 2, i < 8 ? 9 : i % 4, i % 7 % 3);
}

static void write_wide_rows(FILE *file)
{
    for (int i = 0; i < WIDE_ROWS; i++)
        fprintf(file, "%d 1:0.%d %d:1 %d:1\n", i % 7 % 3, 1 + i % 9, 2 + i % 4, WIDE_FEATURES - i * i % 41);
}

static sim_fit_t *make_sim(void (*write_rows)(FILE *), size_t workers)
{
    char path[] = "/tmp/daveqn-fuzz-XXXXXX";
    FILE *file = fdopen(mkstemp(path), "w");
    write_rows(file);
    fclose(file);
    sim_fit_t *sim = sim_fit_new(path, workers, 1);
    unlink(path);
    return sim;
}

static void overwrite(writer_t *message, reader_t *patch)
{
    size_t offset = (size_t)get_u8(patch) * 4 + get_u8(patch) % 4;
    size_t size = message->size;
    message->size = min_size(offset, size);
    put_raw(message, patch->data, patch->left);
    message->size = max_size(message->size, size);
}

/* Delivers a shard's reply and gets its next one. False once either side has refused a message. */
static bool exchange(sim_fit_t *sim, size_t shard, reader_t *reply_patch, reader_t *request_patch)
{
    err_t err;
    sim_shard_t *worker = &sim->workers[shard];
    if (worker->reply.size > 0) {
        if (reply_patch)
            overwrite(&worker->reply, reply_patch);
        reader_t reply = reader_of(worker->reply.data, worker->reply.size);
        if (!fit_reply(sim->fit, shard, &reply, &err))
            return false;
    }
    worker->request.size = worker->reply.size = 0;
    if (!fit_request(sim->fit, shard, &worker->request))
        return fit_report(sim->fit)->status == FIT_RUNNING;
    if (request_patch)
        overwrite(&worker->request, request_patch);
    reader_t request = reader_of(worker->request.data, worker->request.size);
    return task_handle(worker->task, &request, &worker->reply, &err);
}

/* The message to overwrite is among the first `messages`. */
static void run_job(sim_fit_t *sim, const char *job, size_t messages, reader_t *in)
{
    sim_fit_start(sim, job, NULL, NULL);
    size_t target = get_u8(in) % messages;
    bool upward = get_u8(in) % 2;
    for (size_t i = 0; i < target + 20; i++)
        if (!exchange(sim, i % sim->count, i == target && upward ? in : NULL,
                      i == target && !upward ? in : NULL))
            break;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static sim_fit_t *plain, *wide;
    if (!plain) {
        plain = make_sim(write_plain_rows, WORKERS);
        wide = make_sim(write_wide_rows, 1);
    }
    reader_t in = reader_of(data, size);
    size_t first_wide = COUNT_OF(JOBS) + COUNT_OF(TABLE_JOBS);
    size_t job = get_u8(&in) % (first_wide + COUNT_OF(WIDE_JOBS));
    if (job < COUNT_OF(JOBS)) {
        run_job(plain, JOBS[job], MOST_MESSAGES, &in);
    } else if (job < first_wide) {
        /* A table that was kept would look like a leak, since only mapped memory points to parts of it. */
        sim_fit_t *table = make_sim(write_table, WORKERS);
        run_job(table, TABLE_JOBS[job - COUNT_OF(JOBS)], MOST_MESSAGES, &in);
        sim_fit_destroy(table);
    } else {
        run_job(wide, WIDE_JOBS[job - first_wide], WIDE_MESSAGES, &in);
    }
    return 0;
}
