#include "worker/responder.h"

#include <string.h>

#include "common/alloc.h"
#include "model/loss/loss.h"
#include "solver/worker/task.h"

struct engine {
    shard_t *shard;
    team_t *team;
    uint64_t (*free_memory)(void);

    writer_t columns, survey; /* the latest survey's request and reply */
    writer_t schema_bytes;    /* the request that made the encoding */
    schema_t *schema;
    encoding_t *encoding;
    task_t *task;
    wire_tag_t task_tag;
};

engine_t *engine_new(shard_t *shard, team_t *team, uint64_t (*free_memory)(void))
{
    engine_t *engine = must_alloc(1, sizeof *engine);
    *engine = (engine_t){.shard = shard, .team = team, .free_memory = free_memory};
    return engine;
}

static void drop_task(engine_t *engine)
{
    if (engine->task)
        task_destroy(engine->task);
    engine->task = NULL;
}

static void drop_encoding(engine_t *engine)
{
    drop_task(engine);
    if (engine->encoding)
        encoding_destroy(engine->encoding);
    if (engine->schema)
        schema_destroy(engine->schema);
    engine->encoding = NULL;
    engine->schema = NULL;
    writer_release(&engine->schema_bytes);
}

void engine_release(engine_t *engine)
{
    drop_encoding(engine);
    writer_release(&engine->columns);
    writer_release(&engine->survey);
}

void engine_destroy(engine_t *engine)
{
    if (engine)
        engine_release(engine);
    free(engine);
}

static bool repeats(const writer_t *kept, reader_t request)
{
    return kept->size > 0 && kept->size == request.left && memcmp(kept->data, request.data, kept->size) == 0;
}

static bool make_survey(engine_t *engine, reader_t request, err_t *err)
{
    engine_release(engine);
    column_options_t columns = {0};
    reader_t in = request;
    if (!column_options_read(&columns, &in, err))
        return false;
    survey_t *survey = shard_survey(engine->shard, &columns, err);
    column_options_release(&columns);
    if (!survey)
        return false;
    survey_write(survey, &engine->survey);
    survey_destroy(survey);
    put_raw(&engine->columns, request.data, request.left);
    return true;
}

static bool answer_survey(engine_t *engine, reader_t request, writer_t *reply, err_t *err)
{
    drop_task(engine);
    if (!repeats(&engine->columns, request) && !make_survey(engine, request, err))
        return false;
    put_raw(reply, engine->survey.data, engine->survey.size);
    return true;
}

static bool make_encoding(engine_t *engine, reader_t request, err_t *err)
{
    drop_encoding(engine);
    reader_t in = request;
    engine->schema = schema_read(&in, loss_label_domain, err);
    engine->encoding = engine->schema ? shard_encode(engine->shard, engine->schema, err) : NULL;
    if (engine->encoding)
        put_raw(&engine->schema_bytes, request.data, request.left);
    return engine->encoding != NULL;
}

static bool answer_encode(engine_t *engine, const message_t *request, err_t *err)
{
    drop_task(engine);
    if (!repeats(&engine->schema_bytes, request->payload) && !make_encoding(engine, request->payload, err))
        return false;
    engine->task = task_new(encoding_dataset(engine->encoding), engine->team, engine->free_memory());
    engine->task_tag = request->tag;
    return true;
}

static bool answer_step(engine_t *engine, const message_t *request, writer_t *reply, err_t *err)
{
    if (!engine->task || request->tag.job != engine->task_tag.job || request->tag.run != engine->task_tag.run)
        return err_fail(err, "a step came for a run that was never set up");
    reader_t in = request->payload;
    if (task_handle(engine->task, &in, reply, err))
        return true;
    drop_task(engine);
    return false;
}

bool engine_answer(engine_t *engine, const message_t *request, writer_t *reply, err_t *err)
{
    if (request->type == WIRE_SURVEY)
        return answer_survey(engine, request->payload, reply, err);
    if (request->type == WIRE_ENCODE)
        return answer_encode(engine, request, err);
    return answer_step(engine, request, reply, err);
}
