#include "solver/engine/engine.h"

#include "common/alloc.h"
#include "common/capabilities.h"
#include "solver/worker/task.h"

typedef struct {
    encoding_t *encoding;
    task_t *task;
    writer_t reply;
    bool replied; /* and the fit has yet to take it */
} engine_shard_t;

typedef struct {
    const engine_job_t *job;
    engine_shard_t *shards;
    schema_t *schema;
    fit_t *fit;
    writer_t request;
} engine_t;

static schema_t *settle_for_purpose(const engine_job_t *job, const survey_t *const *surveys,
                                    const column_options_t *columns, err_t *err)
{
    bool classify = job->purpose == ENGINE_CLASSIFIER;
    const char *loss =
        !job->loss && job->purpose == ENGINE_REGRESSION && !columns->trials ? "squared" : job->loss;
    schema_t *schema = schema_settle(surveys, job->shard_count, columns, loss, loss_label_domain, err);
    if (!schema || job->purpose == ENGINE_ANY_MODEL || classify == (schema_classes(schema) > 0))
        return schema;
    schema_destroy(schema);
    if (!loss && !columns->trials)
        return schema_settle(surveys, job->shard_count, columns, "softmax", loss_label_domain, err);
    err_set(err, ERR_USAGE, "the %s loss is not for a %s", loss ? loss : "binomial",
            classify ? "classifier" : "regression");
    return NULL;
}

static bool settle_schema(engine_t *engine, err_t *err)
{
    const engine_job_t *job = engine->job;
    column_options_t columns = *job->columns;
    settings_shape_columns(job->settings, &columns);
    columns.capabilities = capabilities_all();
    survey_t **surveys = must_alloc(job->shard_count, sizeof(survey_t *));
    size_t count = 0;
    while (count < job->shard_count && (surveys[count] = shard_survey(job->shards[count], &columns, err)))
        count++;
    if (count == job->shard_count)
        engine->schema = settle_for_purpose(job, (const survey_t *const *)surveys, &columns, err);
    while (count > 0)
        survey_destroy(surveys[--count]);
    free(surveys);
    return engine->schema != NULL;
}

/* The two halves of a method hold about as much as each other. */
static bool make_tasks(engine_t *engine, err_t *err)
{
    const engine_job_t *job = engine->job;
    for (size_t i = 0; i < job->shard_count; i++) {
        engine_shard_t *shard = &engine->shards[i];
        shard->encoding = shard_encode(job->shards[i], engine->schema, err);
        if (!shard->encoding)
            return false;
        shard->task =
            task_new(encoding_dataset(shard->encoding), job->team, job->memory / 2 / job->shard_count);
    }
    return true;
}

static bool make_fit(engine_t *engine, err_t *err)
{
    const engine_job_t *job = engine->job;
    double *start = job->start ? model_point_under(job->start, engine->schema, err) : NULL;
    if (job->start && !start)
        return err_context(err, "the start model");
    fit_setup_t setup = {.settings = job->settings,
                         .schema = engine->schema,
                         .shards = job->shard_count,
                         .start = start,
                         .memory = job->memory / 2,
                         .capabilities = capabilities_all()};
    engine->fit = fit_new(&setup, err);
    free(start);
    return engine->fit != NULL;
}

static bool is_running(const engine_t *engine)
{
    return fit_report(engine->fit)->status == FIT_RUNNING;
}

static bool answer_requests(engine_t *engine, err_t *err)
{
    bool any = false;
    for (size_t i = 0; i < engine->job->shard_count; i++) {
        engine_shard_t *shard = &engine->shards[i];
        engine->request.size = shard->reply.size = 0;
        shard->replied = fit_request(engine->fit, i, &engine->request);
        reader_t request = reader_of(engine->request.data, engine->request.size);
        if (shard->replied && !task_handle(shard->task, &request, &shard->reply, err))
            return false;
        any |= shard->replied;
    }
    return any || !is_running(engine) ||
           err_fail(err, "the solver has stopped without a result, which is a bug");
}

static bool deliver_replies(engine_t *engine, err_t *err)
{
    for (size_t i = 0; i < engine->job->shard_count; i++) {
        const engine_shard_t *shard = &engine->shards[i];
        reader_t reply = reader_of(shard->reply.data, shard->reply.size);
        if (shard->replied && !fit_reply(engine->fit, i, &reply, err))
            return err_context(err, "shard %zu", i + 1);
    }
    return true;
}

/* The shards take turns on one team and have no links, so the fit is given no times. */
static bool run_rounds(engine_t *engine, err_t *err)
{
    const engine_job_t *job = engine->job;
    while (is_running(engine)) {
        if (!answer_requests(engine, err))
            return false;
        if (!deliver_replies(engine, err))
            return false;
        if (job->go_on && !job->go_on(job->context, fit_report(engine->fit)))
            break;
    }
    const fit_report_t *report = fit_report(engine->fit);
    return report->status != FIT_FAILED || err_fail(err, "%s", report->message);
}

static void release(engine_t *engine)
{
    for (engine_shard_t *shard = engine->shards; shard < engine->shards + engine->job->shard_count; shard++) {
        task_destroy(shard->task);
        encoding_destroy(shard->encoding);
        writer_release(&shard->reply);
    }
    fit_destroy(engine->fit);
    schema_destroy(engine->schema);
    writer_release(&engine->request);
    free(engine->shards);
}

model_t *engine_fit(const engine_job_t *job, fit_report_t *report, err_t *err)
{
    engine_t engine = {.job = job, .shards = must_alloc(job->shard_count, sizeof(engine_shard_t))};
    model_t *model = NULL;
    if (settle_schema(&engine, err) && make_tasks(&engine, err) && make_fit(&engine, err) &&
        run_rounds(&engine, err))
        model = fit_model(engine.fit, err);
    *report = model ? *fit_report(engine.fit) : (fit_report_t){.status = FIT_FAILED};
    release(&engine);
    return model;
}
