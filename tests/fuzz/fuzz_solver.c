/* Runs a small fit and overwrites part of one request or reply on its way.
 *
 * The input is the job, the message's number, which way it travels, an offset and the new bytes. */
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "tests/unit/sim_fit.h"

enum { WORKERS = 2, MOST_MESSAGES = 90 };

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

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static sim_fit_t *make_sim(void)
{
    char path[] = "/tmp/daveqn-fuzz-XXXXXX";
    FILE *file = fdopen(mkstemp(path), "w");
    for (int i = 0; i < 24; i++)
        fprintf(file, "%d 1:%d 2:%d 4:0.%d\n", i % 3, i % 5, i % 5 + i % 2, i);
    fclose(file);
    sim_fit_t *sim = sim_fit_new(path, WORKERS, 1);
    unlink(path);
    return sim;
}

/* It has a text column of many levels, an aliased column, and clusters in one shard and in both. */
static sim_fit_t *make_table_sim(void)
{
    char path[] = "/tmp/daveqn-fuzz-XXXXXX";
    FILE *file = fdopen(mkstemp(path), "w");
    fputs("x,town,twice,clinic,y\n", file);
    for (int i = 0; i < 210; i++)
        fprintf(file, "%d,t%d,%d,%d,%d\n", i % 11, i / 2, i % 11 * 2, i < 8 ? 9 : i % 4, i % 7 % 3);
    fclose(file);
    sim_fit_t *sim = sim_fit_new(path, WORKERS, 1);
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

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static sim_fit_t *plain;
    if (!plain)
        plain = make_sim();
    reader_t in = reader_of(data, size);
    size_t job = get_u8(&in) % (COUNT_OF(JOBS) + COUNT_OF(TABLE_JOBS));
    /* A table that was kept would look like a leak, since only mapped memory points to parts of it. */
    sim_fit_t *sim = job < COUNT_OF(JOBS) ? plain : make_table_sim();
    sim_fit_start(sim, sim == plain ? JOBS[job] : TABLE_JOBS[job - COUNT_OF(JOBS)], NULL, NULL);
    size_t target = get_u8(&in) % MOST_MESSAGES;
    bool upward = get_u8(&in) % 2;
    for (size_t i = 0; i < target + 20; i++)
        if (!exchange(sim, i % WORKERS, i == target && upward ? &in : NULL,
                      i == target && !upward ? &in : NULL))
            break;
    if (sim != plain)
        sim_fit_destroy(sim);
    return 0;
}
