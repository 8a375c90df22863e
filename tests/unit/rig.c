#include "tests/unit/rig.h"

#include <cblas.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/alloc.h"

static const uint64_t MEMORY = (uint64_t)8 << 30;

static void require(bool ok, const err_t *err)
{
    if (ok)
        return;
    fprintf(stderr, "rig: %s\n", err->message);
    exit(EXIT_FAILURE);
}

rig_t *rig_new(const char *path, size_t workers, size_t threads)
{
    rig_t *rig = must_alloc(1, sizeof *rig);
    *rig = (rig_t){.count = workers, .team = team_new(threads), .memory = MEMORY, .jitter = 0.1};
    rig->workers = must_alloc(workers, sizeof *rig->workers);
    openblas_set_num_threads(1);
    char *copy = must_strdup(path);
    for (size_t i = 0; i < workers; i++) {
        err_t err;
        load_progress_t progress = {0};
        shard_source_t source = {.paths = {&copy, 1}, .part = i, .parts = workers};
        rig->workers[i] = (rig_worker_t){.shard = shard_load(&source, rig->team, &progress, &err), .pace = 1};
        require(rig->workers[i].shard, &err);
    }
    free(copy);
    return rig;
}

static void stop(rig_t *rig)
{
    for (rig_worker_t *worker = rig->workers; worker < rig->workers + rig->count; worker++) {
        task_destroy(worker->task);
        encoding_destroy(worker->encoding);
        writer_release(&worker->request);
        writer_release(&worker->reply);
    }
    fit_destroy(rig->fit);
    schema_destroy(rig->schema);
    job_options_destroy(rig->options);
}

void rig_destroy(rig_t *rig)
{
    stop(rig);
    for (size_t i = 0; i < rig->count; i++)
        shard_destroy(rig->workers[i].shard);
    team_destroy(rig->team);
    free(rig->workers);
    free(rig);
}

static void settle(rig_t *rig)
{
    err_t err;
    survey_t **surveys = must_alloc(rig->count, sizeof(survey_t *));
    for (size_t i = 0; i < rig->count; i++)
        require((surveys[i] = shard_survey(rig->workers[i].shard, &rig->options->columns, &err)), &err);
    rig->schema = schema_settle((const survey_t *const *)surveys, rig->count, &rig->options->columns,
                                rig->options->loss ? loss_find(rig->options->loss) : NULL, &err);
    require(rig->schema, &err);
    for (size_t i = 0; i < rig->count; i++) {
        rig_worker_t *worker = &rig->workers[i];
        require((worker->encoding = shard_encode(worker->shard, rig->schema, &err)), &err);
        worker->task = task_new(encoding_dataset(worker->encoding), rig->team, MEMORY);
        worker->due = INFINITY;
        survey_destroy(surveys[i]);
    }
    free(surveys);
}

static void hand_out(rig_t *rig, size_t first)
{
    for (size_t turn = 0; turn < rig->count; turn++) {
        size_t i = (first + turn) % rig->count;
        rig_worker_t *worker = &rig->workers[i];
        if (isfinite(worker->due))
            continue;
        worker->request.size = worker->reply.size = 0;
        if (!fit_request(rig->fit, i, &worker->request))
            continue;
        err_t err;
        reader_t request = reader_of(worker->request.data, worker->request.size);
        require(task_handle(worker->task, &request, &worker->reply, &err), &err);
        worker->due = rig->now + worker->pace * (1 + rig->jitter * (2 * random_uniform(&rig->random) - 1));
        rig->bytes += (double)(worker->request.size + worker->reply.size);
    }
}

void rig_start(rig_t *rig, const char *yaml, const double *start, const fit_report_t *resume)
{
    err_t err;
    stop(rig);
    require((rig->options = job_options_parse(yaml, strlen(yaml), "job", &err)), &err);
    settle(rig);
    rig->fit =
        fit_new(&(fit_setup_t){rig->options, rig->schema, rig->count, start, resume, rig->memory}, &err);
    require(rig->fit, &err);
    rig->now = rig->bytes = 0;
    hand_out(rig, 0);
}

size_t rig_next(const rig_t *rig)
{
    size_t first = 0;
    for (size_t i = 1; i < rig->count; i++)
        if (rig->workers[i].due < rig->workers[first].due)
            first = i;
    return first;
}

void rig_step(rig_t *rig)
{
    size_t shard = rig_next(rig);
    rig_worker_t *worker = &rig->workers[shard];
    err_t err = {.message = "the fit is running, but no worker has a request"};
    require(isfinite(worker->due), &err);
    rig->now = worker->due;
    worker->due = INFINITY;
    reader_t reply = reader_of(worker->reply.data, worker->reply.size);
    fit_set_time(rig->fit, rig->now);
    require(fit_reply(rig->fit, shard, &reply, &err), &err);
    hand_out(rig, shard);
}

const fit_report_t *rig_finish(rig_t *rig)
{
    while (fit_report(rig->fit)->status == FIT_RUNNING)
        rig_step(rig);
    return fit_report(rig->fit);
}
