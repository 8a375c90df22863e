#include "solver/master/plan.h"

#include <math.h>
#include <stdio.h>

#include "common/alloc.h"

/* Rough costs on one core, in nanoseconds. Only their ratios matter. */
static const double DENSE_VALUE = 0.4, DENSE_VALUE_AND_OUTPUT = 0.1, SPARSE_VALUE = 3, ROW = 6;
static const double MATRIX_FLOP = 0.025, STREAMED_DOUBLE = 0.8, SENT_DOUBLE = 12, ROUND_TRIP = 60000;

static const double LARGEST_MESSAGE = 5e8; /* bytes */
enum {
    MASTER_POINTS = 20,
    WORKER_POINTS = 14,
    ALWAYS_FOLD = 1024,
    FOLD_AS_PUBLISHED = 8192,
    MOST_REPEATS = 3
};
enum {
    ROWS_A_FEATURE = 10, /* sampled for a full block; with 5, Fashion-MNIST takes a quarter more passes */
    AMPLE_ROWS_A_FEATURE = 1000,
    LEAST_ROUNDS = 15, /* of updates from every shard that a history holds */
};

typedef struct {
    double master, worker;
} bytes_t;

static double least_worker_memory(const solve_t *solve)
{
    double least = INFINITY;
    for (size_t i = 0; i < solve->shard_count; i++)
        least = fmin(least, solve->shards[i].census.memory);
    return least;
}

static double point_bytes(const solve_t *solve)
{
    return (double)solve->size * sizeof(double);
}

static bool fits(const solve_t *solve, bytes_t needed)
{
    return needed.master <= solve->memory && needed.worker <= least_worker_memory(solve);
}

static bool fits_or_stop(solve_t *solve, bytes_t needed, const char *advice)
{
    if (fits(solve, needed))
        return true;
    char reason[256];
    bool master = needed.master > solve->memory;
    snprintf(reason, sizeof reason, "the job needs about %.0f MB of memory on %s, which has %.0f MB: %s",
             (master ? needed.master : needed.worker) / 1e6, master ? "the master" : "a worker",
             (master ? solve->memory : least_worker_memory(solve)) / 1e6, advice);
    solve_stop(solve, FIT_FAILED, reason);
    return false;
}

static const char SMALLER[] = "use fewer features, classes or shards, or a machine with more memory";

bool plan_fits_points(solve_t *solve, double on_master, double on_worker)
{
    return fits_or_stop(solve, (bytes_t){on_master * point_bytes(solve), on_worker * point_bytes(solve)},
                        SMALLER);
}

/* Without the history. Every shard can have a message in flight each way. */
static bytes_t bytes_needed(const solve_t *solve, curvature_form_t form)
{
    double shards = (double)solve->shard_count, per_worker = 0;
    double blocks = curvature_bytes(&solve->problem, form == FORM_FULL ? FORM_FULL : FORM_DIAGONAL);
    for (size_t i = 0; i < solve->shard_count; i++) {
        const census_t *census = &solve->shards[i].census;
        double kept = form == FORM_FULL ? census->rows * (double)solve->problem.outputs * sizeof(float) : 0;
        per_worker = fmax(per_worker, kept + 3 * census->threads * point_bytes(solve));
    }
    return (bytes_t){(MASTER_POINTS + 4 * shards) * point_bytes(solve) + (7 + shards) * blocks,
                     WORKER_POINTS * point_bytes(solve) + per_worker + 6 * blocks};
}

static double exchange_time(const solve_t *solve)
{
    return ROUND_TRIP + 3 * SENT_DOUBLE * (double)solve->size;
}

/* The slowest shard's sweep, and the exchange around it. */
static double pass_time(const solve_t *solve)
{
    double outputs = (double)solve->problem.outputs, slowest = 0;
    for (size_t i = 0; i < solve->shard_count; i++) {
        const census_t *census = &solve->shards[i].census;
        double time = census->dense_values * (DENSE_VALUE + DENSE_VALUE_AND_OUTPUT * outputs) +
                      census->sparse_values * SPARSE_VALUE * ceil(outputs / 4) + census->rows * ROW * outputs;
        slowest = fmax(slowest, time / census->threads);
    }
    return slowest + exchange_time(solve);
}

/* What one sampled row adds to the time of a full anchor, with all threads of all shards at work. */
static double sampled_row_time(const solve_t *solve)
{
    double features = (double)solve->problem.features, rows = 0, dense = 0, sparse = 0, threads = 0;
    for (size_t i = 0; i < solve->shard_count; i++) {
        const census_t *census = &solve->shards[i].census;
        rows += census->rows;
        dense += census->dense_values;
        sparse += census->sparse_values;
        threads += census->threads;
    }
    double time = features * (features * MATRIX_FLOP + 2);
    if (dense == 0)
        time = fmin(time, pow(sparse / rows, 2));
    return (double)contrast_count(solve->problem.outputs) * (time + 5 * ROW) / threads;
}

static double total_rows(const solve_t *solve)
{
    return solve->shards[0].census.rows / solve->shards[0].row_share;
}

static double sample_size(const solve_t *solve)
{
    double affordable = (pass_time(solve) + 1e6) / sampled_row_time(solve);
    affordable = fmin(affordable, AMPLE_ROWS_A_FEATURE * (double)problem_width(&solve->problem));
    return fmin(total_rows(solve), fmax(ROWS_A_FEATURE * (double)solve->problem.features, affordable));
}

static double full_anchor_time(const solve_t *solve)
{
    double features = (double)solve->problem.features,
           blocks = (double)contrast_count(solve->problem.outputs);
    double doubles = curvature_bytes(&solve->problem, FORM_FULL) / sizeof(double);
    return sample_size(solve) * sampled_row_time(solve) + blocks * pow(features, 3) / 3 * 2 * MATRIX_FLOP +
           doubles * (double)solve->shard_count * SENT_DOUBLE;
}

static double full_time(const solve_t *solve)
{
    double doubles = curvature_bytes(&solve->problem, FORM_FULL) / sizeof(double);
    double updates = 5 * doubles * (double)solve->shard_count * STREAMED_DOUBLE;
    return 6 * full_anchor_time(solve) +
           (solve->problem.outputs > 1 ? 60 : 20) * (pass_time(solve) + updates);
}

/* A guess from a bound on the condition number. A wrong one costs at most the time of a full solve. */
static double diagonal_passes(const solve_t *solve)
{
    double trace = 0;
    for (size_t i = 0; i < solve->shard_count; i++)
        trace +=
            solve->problem.loss->curvature * solve->shards[i].share * solve->shards[i].census.row_squares;
    return fmin(300, 10 * pow(1 + trace / solve->problem.l2, 0.3));
}

static curvature_form_t choose_form(plan_t *plan, const solve_t *solve, curvature_choice_t choice)
{
    if (choice != CURVATURE_AUTO)
        return choice == CURVATURE_FULL       ? FORM_FULL
               : choice == CURVATURE_DIAGONAL ? FORM_DIAGONAL
                                              : FORM_IDENTITY;
    if (!fits(solve, bytes_needed(solve, FORM_FULL)) ||
        curvature_bytes(&solve->problem, FORM_FULL) > LARGEST_MESSAGE)
        return FORM_DIAGONAL;
    double passes = full_time(solve) / (1.5 * pass_time(solve));
    if (passes <= diagonal_passes(solve) || full_time(solve) < 5e7)
        return FORM_FULL;
    plan->full_after = solve->report->passes + passes;
    return FORM_DIAGONAL;
}

/* Each update sweeps the whole list twice, so it may grow until that rivals the updates' own cost. */
static void plan_history(plan_t *plan, const solve_t *solve, bytes_t needed)
{
    double size = (double)solve->size, shards = (double)solve->shard_count;
    double room = fmin(solve->memory - needed.master, least_worker_memory(solve) - needed.worker) / 2;
    double worthwhile = pass_time(solve) / (shards * 2 * size * STREAMED_DOUBLE);
    plan->fold = size <= (solve->settings->safeguard ? ALWAYS_FOLD : FOLD_AS_PUBLISHED) &&
                 1.25 * size * point_bytes(solve) <= room;
    plan->most_history = (size_t)fmin(room / point_bytes(solve), 1e6);
    plan->history = (size_t)fmin((double)plan->most_history, fmax(2 * shards * LEAST_ROUNDS, worthwhile));
    if (!solve->settings->safeguard || plan->form == FORM_FULL)
        plan->history = plan->most_history;
}

bool plan_make(plan_t *plan, solve_t *solve, curvature_choice_t choice)
{
    *plan = (plan_t){.full_after = INFINITY, .anchor_cost = 1};
    plan->form = choose_form(plan, solve, choice);
    bytes_t needed = bytes_needed(solve, plan->form);
    if (!fits_or_stop(solve, needed, plan->form == FORM_FULL ? "use curvature: diagonal" : SMALLER))
        return false;
    if (plan->form == FORM_FULL) {
        if (curvature_bytes(&solve->problem, FORM_FULL) > LARGEST_MESSAGE) {
            char reason[160];
            snprintf(
                reason, sizeof reason,
                "the full curvature needs %.0f MB of memory in one message, over the limit of %.0f MB: use "
                "curvature: diagonal",
                curvature_bytes(&solve->problem, FORM_FULL) / 1e6, LARGEST_MESSAGE / 1e6);
            solve_stop(solve, FIT_FAILED, reason);
            return false;
        }
        plan->sample = (size_t)sample_size(solve);
        plan->anchor_cost += full_anchor_time(solve) / pass_time(solve);
    }
    plan->model_budget = 10 * pass_time(solve) / STREAMED_DOUBLE;
    plan_history(plan, solve, needed);
    return true;
}

size_t plan_sample(const plan_t *plan, const solve_t *solve, size_t shard)
{
    /* A classifier soon leaves its start behind, so a rough B0 will do there unless more rows are cheap. */
    bool rough = isinf(solve->best_value) && loss_has_classes(solve->problem.loss) && plan->anchor_cost > 4;
    return (size_t)ceil((rough ? 0.4 : 1) * (double)plan->sample *
                        fmax(solve->shards[shard].share, 0.5 / (double)solve->shard_count));
}

size_t plan_repeats(const solve_t *solve)
{
    double exchange = exchange_time(solve);
    return (size_t)fmin(MOST_REPEATS, 1 + exchange / (pass_time(solve) - exchange + 1));
}
