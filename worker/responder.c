#include "worker/responder.h"

#include <string.h>

#include "common/alloc.h"
#include "common/blas.h"
#include "model/shard_sums.h"
#include "solver/worker/task.h"

struct responder {
    shard_t *shard;
    team_t *team;
    guard_t *guard;
    uint64_t (*free_memory)(void);
    const holding_t *holding; /* if set, the shard is NULL or a view of `pieces` that is ours to end */
    piece_set_t pieces;
    double rows_swept;

    writer_t columns, survey; /* the latest survey's request and reply */
    writer_t schema_bytes;    /* the request that made the encoding */
    schema_t *schema;
    encoding_t *encoding;
    task_t *task;
    wire_tag_t task_tag;
};

responder_t *responder_new(shard_t *shard, team_t *team, guard_t *guard, uint64_t (*free_memory)(void))
{
    responder_t *responder = must_alloc(1, sizeof *responder);
    *responder = (responder_t){.shard = shard, .team = team, .guard = guard, .free_memory = free_memory};
    return responder;
}

responder_t *responder_of_holding(const holding_t *holding, guard_t *guard, uint64_t (*free_memory)(void))
{
    responder_t *responder = responder_new(NULL, holding->team, guard, free_memory);
    responder->holding = holding;
    return responder;
}

static void drop_task(responder_t *responder)
{
    if (!responder->task)
        return;
    task_destroy(responder->task);
    blas_give_back(team_size(responder->team));
    responder->task = NULL;
}

static void drop_encoding(responder_t *responder)
{
    drop_task(responder);
    if (responder->encoding)
        encoding_destroy(responder->encoding);
    if (responder->schema)
        schema_destroy(responder->schema);
    responder->encoding = NULL;
    responder->schema = NULL;
    writer_release(&responder->schema_bytes);
}

static void drop_survey(responder_t *responder)
{
    drop_encoding(responder);
    writer_release(&responder->columns);
    writer_release(&responder->survey);
}

void responder_release(responder_t *responder)
{
    drop_survey(responder);
    if (!responder->holding)
        return;
    shard_destroy(responder->shard);
    responder->shard = NULL;
}

void responder_destroy(responder_t *responder)
{
    if (responder)
        responder_release(responder);
    free(responder);
}

static bool repeats(const writer_t *kept, reader_t request)
{
    return kept->size > 0 && kept->size == request.left && memcmp(kept->data, request.data, kept->size) == 0;
}

/* Without the memory for a copy, the next request is simply no repeat. */
static void keep_request(writer_t *kept, reader_t request)
{
    if (writer_reserve(kept, request.left, NULL))
        put_raw(kept, request.data, request.left);
}

static bool make_survey(responder_t *responder, reader_t request, err_t *err)
{
    drop_survey(responder);
    column_options_t columns = {0};
    reader_t in = request;
    if (!column_options_read(&columns, &in, err))
        return false;
    survey_t *survey = guard_survey(responder->guard, responder->shard, &columns, err);
    column_options_release(&columns);
    if (!survey)
        return false;
    bool written = survey_write(survey, &responder->survey);
    survey_destroy(survey);
    if (!written)
        return err_fail(err, "out of memory for the survey");
    keep_request(&responder->columns, request);
    return true;
}

static bool answer_survey(responder_t *responder, reader_t request, writer_t *reply, err_t *err)
{
    drop_task(responder);
    if (!repeats(&responder->columns, request) && !make_survey(responder, request, err))
        return false;
    put_raw(reply, responder->survey.data, responder->survey.size);
    return true;
}

static bool make_encoding(responder_t *responder, reader_t request, err_t *err)
{
    drop_encoding(responder);
    reader_t in = request;
    responder->schema = schema_read(&in, loss_label_domain, err);
    responder->encoding = responder->schema ? guard_encode(responder->guard, responder->shard,
                                                           responder->schema, ENCODE_TRAINING, err)
                                            : NULL;
    if (responder->encoding)
        keep_request(&responder->schema_bytes, request);
    return responder->encoding != NULL;
}

static bool answer_encode(responder_t *responder, const message_t *request, err_t *err)
{
    drop_task(responder);
    if (!repeats(&responder->schema_bytes, request->payload) &&
        !make_encoding(responder, request->payload, err))
        return false;
    if (!blas_claim(team_size(responder->team), err))
        return false;
    responder->task =
        task_new(encoding_dataset(responder->encoding), responder->team, responder->free_memory());
    guard_watch_task(responder->guard, responder->task, responder->schema,
                     encoding_dataset(responder->encoding));
    responder->task_tag = request->tag;
    return true;
}

static bool answer_step(responder_t *responder, const message_t *request, writer_t *reply, err_t *err)
{
    if (!responder->task || request->tag.job != responder->task_tag.job ||
        request->tag.run != responder->task_tag.run)
        return err_fail(err, "a step came for a run that was never set up");
    reader_t in = request->payload;
    double before = task_rows_swept(responder->task);
    bool ok = task_handle(responder->task, &in, reply, err);
    responder->rows_swept = task_rows_swept(responder->task) - before;
    if (!ok)
        drop_task(responder);
    return ok;
}

static bool score(responder_t *responder, const model_t *model, writer_t *reply, err_t *err)
{
    encoding_t *encoding =
        guard_encode(responder->guard, responder->shard, model->schema, ENCODE_EVALUATION, err);
    if (!encoding)
        return false;
    const dataset_t *dataset = encoding_dataset(encoding);
    shard_sums_t sums = {0};
    bool ok = guard_approve_scoring(responder->guard, model->schema, dataset, err) &&
              shard_sums_measure(&sums, model, dataset, guard_least_rows(responder->guard), err);
    encoding_warnings(encoding, &sums.warnings);
    if (ok)
        shard_sums_write(&sums, reply);
    responder->rows_swept = (double)dataset->rows;
    shard_sums_release(&sums);
    encoding_destroy(encoding);
    return ok;
}

static bool answer_score(responder_t *responder, reader_t request, writer_t *reply, err_t *err)
{
    drop_survey(responder);
    bool nested_parts = get_u8(&request);
    if (request.left == 0)
        return err_fail(err, "a request to score has no model");
    model_t *model = model_parse((const char *)request.data, request.left, err);
    if (!model)
        return err_context(err, "the model to evaluate");
    bool ok = shard_deal(responder->shard, nested_parts, err) && score(responder, model, reply, err);
    model_destroy(model);
    return ok;
}

static bool choose_pieces(responder_t *responder, reader_t *request, err_t *err)
{
    piece_set_t pieces = wire_get_piece_set(request);
    if (request->failed)
        return err_fail(err, "a request to a pool names no pieces");
    if (responder->shard && piece_set_equal(pieces, responder->pieces))
        return true;
    responder_release(responder);
    responder->pieces = pieces;
    responder->shard = holding_view(responder->holding, pieces, err);
    return responder->shard != NULL;
}

bool responder_answer(responder_t *responder, const message_t *request, writer_t *reply, err_t *err)
{
    responder->rows_swept = 0;
    if (guard_begin_request(responder->guard, request))
        responder_release(responder);
    if (request->type == WIRE_NOTICE)
        return guard_take_notice(responder->guard, request->payload, err);
    if (request->type == WIRE_STEP || request->type == WIRE_TIMED_STEP)
        return answer_step(responder, request, reply, err);
    message_t rest = *request;
    if (responder->holding && !choose_pieces(responder, &rest.payload, err))
        return false;
    if (request->type == WIRE_SURVEY)
        return answer_survey(responder, rest.payload, reply, err);
    if (request->type == WIRE_SCORE)
        return answer_score(responder, rest.payload, reply, err);
    return answer_encode(responder, &rest, err);
}

double responder_rows_swept(const responder_t *responder)
{
    return responder->rows_swept;
}
