#include "common/capabilities.h"
#include "solver/master/fit_private.h"
#include "solver/master/scoring.h"
#include "solver/master/theta.h"

static const uint64_t SEED_MIXER = 0xd1342543de82ef95U; /* odd, so that near seeds give unrelated streams */

static void write_setup(const fit_t *fit, writer_t *out)
{
    put_u8(out, COMMAND_SETUP);
    put_u8(out, (uint8_t)loss_position(fit->problem.loss));
    put_u32(out, (uint32_t)fit->problem.features);
    put_u32(out, (uint32_t)fit->problem.outputs);
    put_u8(out, fit->problem.intercept);
    put_u64(out, (uint64_t)fit->settings.seed * SEED_MIXER);
    put_f64(out, fit_holdout_fraction(fit));
    put_u8(out, fit->class_weights != NULL);
    put_f64s(out, fit->class_weights, fit->class_weights ? schema_classes(fit->schema) : 0);
    if (fit->settings.synchronous && (fit->capabilities & CAPABILITY_EXACT_CHECK))
        put_u8(out, COMMAND_REPEATABLE);
    if (fit->settings.folds > 0)
        put_raw(out, (uint8_t[]){COMMAND_FOLDS, (uint8_t)fit->settings.folds}, 2);
    if (fit->factors)
        penalty_factors_write_request(fit->factors, out);
}

typedef struct {
    row_choice_t rows;
    penalty_t penalty;
    double mass, share; /* of the rows that count, and the shard's part of it */
} briefing_t;

static void write_briefing(const fit_t *fit, const fit_shard_t *shard, briefing_t briefing, writer_t *out)
{
    if (fit->factors && !shard->has_factors) {
        put_u8(out, COMMAND_FACTORS);
        put_f64s(out, fit->problem.factors, fit->problem.features);
    }
    if (fit->settings.folds > 0)
        put_raw(out, (uint8_t[]){COMMAND_FOLD, (uint8_t)fit->order.fold}, 2);
    put_raw(out, (uint8_t[]){COMMAND_OBJECTIVE, briefing.rows}, 2);
    put_f64s(out, (double[]){briefing.penalty.l2, briefing.penalty.l1, 1 / briefing.mass, briefing.share}, 4);
    if (fit->problem.loss->shape)
        put_f64(out, fit->problem.shape);
}

static bool request_score(fit_t *fit, fit_shard_t *shard, writer_t *request)
{
    if (!shard->to_score)
        return false;
    double mass = fit->held_out.mass;
    write_briefing(fit, shard, (briefing_t){ROWS_HELD_OUT, {0, 0}, mass, shard->census.held_out_mass / mass},
                   request);
    scoring_write_request(&fit->solve, request);
    shard->to_score = shard->briefed = false;
    shard->has_factors = true;
    shard->phase = fit->solve.phase;
    return true;
}

static bool request_of_method(fit_t *fit, fit_shard_t *shard, writer_t *request)
{
    size_t before = request->size, position = (size_t)shard->position;
    solve_shard_t *counting = &fit->solve.shards.at[position];
    if (!shard->briefed)
        write_briefing(fit, shard,
                       (briefing_t){fit->order.rows, fit->solve.problem.penalty, fit->mass, counting->share},
                       request);
    counting->sweeps = 1;
    if (!fit->method->request(fit->state, position, request)) {
        request->size = before;
        return false;
    }
    shards_asked(&fit->solve.shards, position);
    shard->briefed = shard->has_factors = true;
    shard->phase = fit->solve.phase;
    shard->passes = counting->sweeps * counting->row_share;
    return true;
}

bool fit_request(fit_t *fit, size_t shard, writer_t *request)
{
    fit_shard_t *to = &fit->shards[shard];
    if (fit->report.status != FIT_RUNNING)
        return false;
    request->may_fail = true;
    bool asked = !to->set_up;
    if (!to->set_up)
        write_setup(fit, request);
    else if (fit->unscored > 0)
        asked = request_score(fit, to, request);
    else if (fit->uncounted == 0 && to->position >= 0)
        asked = request_of_method(fit, to, request);
    to->set_up_at = to->set_up ? to->set_up_at : fit->solve.shards.now;
    to->set_up = true;
    to->ticket = asked ? ++fit->requests : 0;
    if (request->failed)
        fit_fail(fit, MASTER_OUT_OF_MEMORY);
    return asked && !request->failed;
}

ptrdiff_t fit_awaited_shard(const fit_t *fit)
{
    ptrdiff_t oldest = -1;
    for (size_t i = 0; fit->settings.synchronous && i < fit->shard_count; i++)
        if (fit->shards[i].ticket > 0 && (oldest < 0 || fit->shards[i].ticket < fit->shards[oldest].ticket))
            oldest = (ptrdiff_t)i;
    return oldest;
}

/* A synchronous fit has no use for the shards' speeds, and must not depend on them. */
void fit_set_time(fit_t *fit, double now)
{
    fit->solve.shards.now = fit->settings.synchronous ? 0 : now;
}

static bool take_census(fit_t *fit, fit_shard_t *shard, reader_t *reply)
{
    census_read(&shard->census, schema_has_offset(fit->schema), reply);
    get_vector(reply, (size_t)fit->settings.folds, shard->fold_masses);
    for (size_t k = 0; k < (size_t)fit->settings.folds; k++)
        reply->failed |= shard->fold_masses[k] < 0 || (shard->fold_masses[k] > 0 && shard->census.rows == 0);
    if (fit->factors)
        penalty_factors_read_reply(fit->factors, reply);
    if (!reader_done(reply))
        return false;
    shard->link.round_trip = fit->solve.shards.now - shard->set_up_at;
    if (--fit->uncounted == 0)
        fit_finish_census(fit);
    return true;
}

/* The method has moved on since it asked, so the reply only tells the shard's pace. */
static void discard_reply(fit_t *fit, const fit_shard_t *shard)
{
    if (shard->briefed)
        shards_answered(&fit->solve.shards, (size_t)shard->position);
    fit->report.passes += shard->passes;
}

static bool take_reply(fit_t *fit, const fit_shard_t *shard, reader_t *reply)
{
    size_t position = (size_t)shard->position;
    solve_shard_t before = fit->solve.shards.at[position];
    shards_answered(&fit->solve.shards, position);
    fit->method->reply(fit->state, position, reply);
    if (!reader_done(reply)) {
        fit->solve.shards.at[position] = before;
        return false;
    }
    if (fit->head_start.seconds > 0)
        fit_follow_head_start(fit);
    else
        fit_follow_solve(fit);
    return true;
}

static bool take_score(fit_t *fit, const fit_shard_t *shard, reader_t *reply)
{
    double loss = scoring_read_reply(&fit->solve, reply);
    if (!reader_done(reply))
        return false;
    fit->report.passes += shard->census.rows / fit->total.rows;
    fit->held_out.mean_loss += loss;
    if (--fit->unscored == 0)
        fit_walk_on(fit);
    return true;
}

bool fit_reply(fit_t *fit, size_t shard, reader_t *reply, err_t *err)
{
    fit_shard_t *from = &fit->shards[shard];
    bool well_formed = true;
    if (fit->report.status != FIT_RUNNING)
        return true;
    if (fit->uncounted > 0)
        well_formed = take_census(fit, from, reply);
    else if (from->phase != fit->solve.phase)
        discard_reply(fit, from);
    else if (fit->unscored > 0)
        well_formed = take_score(fit, from, reply);
    else
        well_formed = take_reply(fit, from, reply);
    from->ticket = well_formed ? 0 : from->ticket;
    return well_formed ||
           err_fail(err, "its reply has the wrong size, or a number that is not finite or is out of range");
}
