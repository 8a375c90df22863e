#include "tests/unit/sim_fit.h"

#include <cblas.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "model/loss/loss.h"

static const uint64_t MEMORY = (uint64_t)8 << 30;

static void require(bool ok, const err_t *err)
{
    if (ok)
        return;
    fprintf(stderr, "sim: %s\n", err->message);
    exit(EXIT_FAILURE);
}

sim_fit_t *sim_fit_new(const char *path, size_t workers, size_t threads)
{
    sim_fit_t *sim = must_alloc(1, sizeof *sim);
    *sim = (sim_fit_t){.count = workers,
                       .team = team_new(threads),
                       .memory = MEMORY,
                       .capabilities = capabilities_all(),
                       .jitter = 0.1};
    sim->workers = must_alloc(workers, sizeof *sim->workers);
    openblas_set_num_threads(1);
    char *copy = must_strdup(path);
    for (size_t i = 0; i < workers; i++) {
        err_t err;
        load_progress_t progress = {0};
        shard_source_t source = {.paths = {&copy, 1}, .part = i, .parts = workers};
        sim->workers[i] = (sim_shard_t){.shard = shard_load(&source, sim->team, &progress, &err), .pace = 1};
        require(sim->workers[i].shard, &err);
    }
    free(copy);
    return sim;
}

static void stop(sim_fit_t *sim)
{
    for (sim_shard_t *worker = sim->workers; worker < sim->workers + sim->count; worker++) {
        task_destroy(worker->task);
        encoding_destroy(worker->encoding);
        writer_release(&worker->request);
        writer_release(&worker->reply);
    }
    fit_destroy(sim->fit);
    schema_destroy(sim->schema);
    job_options_destroy(sim->options);
}

void sim_fit_destroy(sim_fit_t *sim)
{
    if (sim->own_file)
        remove(sim->own_file);
    free(sim->own_file);
    stop(sim);
    for (size_t i = 0; i < sim->count; i++)
        shard_destroy(sim->workers[i].shard);
    team_destroy(sim->team);
    free(sim->workers);
    free(sim);
}

static void settle(sim_fit_t *sim)
{
    err_t err;
    settings_shape_columns(&sim->options->fit, &sim->options->columns);
    survey_t **surveys = must_alloc(sim->count, sizeof(survey_t *));
    for (size_t i = 0; i < sim->count; i++)
        require((surveys[i] = shard_survey(sim->workers[i].shard, &sim->options->columns, &err)), &err);
    sim->schema = schema_settle((const survey_t *const *)surveys, sim->count, &sim->options->columns,
                                sim->options->loss, loss_label_domain, &err);
    require(sim->schema, &err);
    for (size_t i = 0; i < sim->count; i++) {
        sim_shard_t *worker = &sim->workers[i];
        require((worker->encoding = shard_encode(worker->shard, sim->schema, &err)), &err);
        worker->task = task_new(encoding_dataset(worker->encoding), sim->team, MEMORY);
        if (worker->censor.approve)
            task_set_censor(worker->task, &worker->censor);
        worker->due = INFINITY;
        survey_destroy(surveys[i]);
    }
    free(surveys);
}

static void hand_out(sim_fit_t *sim, size_t first)
{
    for (size_t turn = 0; turn < sim->count; turn++) {
        size_t i = (first + turn) % sim->count;
        sim_shard_t *worker = &sim->workers[i];
        if (isfinite(worker->due))
            continue;
        worker->request.size = worker->reply.size = 0;
        if (!fit_request(sim->fit, i, &worker->request))
            continue;
        err_t err;
        reader_t request = reader_of(worker->request.data, worker->request.size);
        require(task_handle(worker->task, &request, &worker->reply, &err), &err);
        worker->due = sim->now + worker->pace * (1 + sim->jitter * (2 * random_uniform(&sim->random) - 1));
        double bytes = (double)(worker->request.size + worker->reply.size);
        worker->due += worker->byte_time * bytes;
        sim->bytes += bytes;
    }
}

void sim_fit_start(sim_fit_t *sim, const char *yaml, const double *start, const fit_report_t *resume)
{
    err_t err;
    stop(sim);
    require((sim->options = job_options_parse(yaml, strlen(yaml), "job", &err)), &err);
    settle(sim);
    sim->fit = fit_new(&(fit_setup_t){&sim->options->fit, sim->schema, sim->count, start, resume, sim->memory,
                                      sim->capabilities, sim->lessons},
                       &err);
    require(sim->fit, &err);
    sim->now = sim->bytes = 0;
    fit_set_time(sim->fit, sim->now);
    hand_out(sim, 0);
}

size_t sim_fit_next(const sim_fit_t *sim)
{
    ptrdiff_t awaited = fit_awaited_shard(sim->fit);
    if (awaited >= 0)
        return (size_t)awaited;
    size_t first = 0;
    for (size_t i = 1; i < sim->count; i++)
        if (sim->workers[i].due < sim->workers[first].due)
            first = i;
    return first;
}

bool sim_fit_deliver(sim_fit_t *sim, reader_t reply, err_t *err)
{
    size_t shard = sim_fit_next(sim);
    sim_shard_t *worker = &sim->workers[shard];
    require(isfinite(worker->due), &(err_t){.message = "the fit is running, but no worker has a request"});
    fit_set_time(sim->fit, worker->due);
    if (!fit_reply(sim->fit, shard, &reply, err))
        return false;
    sim->now = fmax(sim->now, worker->due);
    worker->due = INFINITY;
    hand_out(sim, shard);
    return true;
}

void sim_fit_step(sim_fit_t *sim)
{
    err_t err;
    const writer_t *reply = &sim->workers[sim_fit_next(sim)].reply;
    require(sim_fit_deliver(sim, reader_of(reply->data, reply->size), &err), &err);
}

const fit_report_t *sim_fit_finish(sim_fit_t *sim)
{
    while (fit_report(sim->fit)->status == FIT_RUNNING)
        sim_fit_step(sim);
    return fit_report(sim->fit);
}
