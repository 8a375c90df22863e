/* A run that evaluates: every shard scores the job's model, and their sums make the metrics. */
#include "master/jobs/run_private.h"
#include "model/shard_sums.h"
#include "proto/json.h"

void run_evaluation_begin(run_t *run)
{
    run->stage = STAGE_SCORING;
    for (size_t i = 0; i < run->count; i++)
        if (i == 0 || run->shards[i].in_job != run->shards[i - 1].in_job)
            run->shards[i].result = job_shard_to_json(run->shards[i].in_job);
    writer_t request = {.may_fail = true};
    put_u8(&request, run->columns.nested_parts);
    put_raw(&request, run->setup.start_model.data, run->setup.start_model.left);
    run_ask_everyone(run, WIRE_SCORE, &request);
    writer_release(&request);
}

static void add_result(json_t *result, const model_t *model, shard_sums_t *sums)
{
    json_t *warnings = json_array();
    json_append_texts(warnings, sums->warnings);
    json_object_update_new(result, shard_sums_report(sums, model));
    json_object_set_new(result, "warnings", warnings);
}

static bool add_reply(run_t *run, run_shard_t *shard, shard_sums_t *sums)
{
    shard_sums_t part = {0};
    err_t *err = &run->step.err;
    if (!shard_sums_read(&part, reader_of(shard->reply.data, shard->reply.size), err))
        run_blame(run, shard);
    else if (!shard_sums_add(sums, &part, err))
        run_blame(run, NULL);
    shard_sums_release(&part);
    return !run->step.failed;
}

/* Adds the shard at `*position` to the total, and moves on past it and the other members of its pool. */
static json_t *add_shard(run_t *run, size_t *position, const model_t *model, shard_sums_t *total)
{
    json_t *result = run->shards[*position].result;
    shard_sums_t sums = {0};
    while (add_reply(run, &run->shards[*position], &sums) && ++*position < run->count &&
           !run->shards[*position].result)
        continue;
    add_result(result, model, &sums);
    if (!run->step.failed && !shard_sums_add(total, &sums, &run->step.err))
        run_blame(run, NULL);
    shard_sums_release(&sums);
    return result;
}

static void combine_replies(run_t *run, const model_t *model)
{
    shard_sums_t total = {0};
    json_t *shards = json_array();
    for (size_t position = 0; position < run->count && !run->step.failed;)
        json_array_append(shards, add_shard(run, &position, model, &total));
    if (!run->step.failed && total.sums.rows == 0)
        run->step.failed = !err_fail(&run->step.err, "the shards have no labelled rows");
    run->evaluation = shard_sums_report(&total, model);
    json_object_set_new(run->evaluation, "shards", shards);
    shard_sums_release(&total);
}

static void combine(void *argument)
{
    run_t *run = argument;
    const reader_t *text = &run->setup.start_model;
    model_t *model = model_parse((const char *)text->data, text->left, &run->step.err);
    if (!model) {
        run_blame(run, NULL);
        return;
    }
    run->schema = schema_copy(model->schema);
    combine_replies(run, model);
    model_destroy(model);
}

static void finish(void *argument)
{
    run_t *run = argument;
    if (run_accept_step(run))
        run->stage = STAGE_EVALUATED;
}

void run_evaluation_proceed(run_t *run)
{
    if (run->stage == STAGE_SCORING && run->outstanding == 0)
        run_start_step(run, combine, finish);
}
