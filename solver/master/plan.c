#include "solver/master/plan.h"

#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "solver/expansion.h"

/* Rough costs on one core, in nanoseconds. Only their ratios matter. */
static const double DENSE_VALUE = 0.4, DENSE_VALUE_AND_OUTPUT = 0.1, SPARSE_VALUE = 3, ROW = 6;
static const double MATRIX_FLOP = 0.025, STREAMED_DOUBLE = 0.8, SENT_DOUBLE = 12, ROUND_TRIP = 60000;

static const double SPARSE_OUTPUTS = 4; /* that one vector instruction serves */
static const double CENTRED_VALUE = 2, DRAWN_ROW = 30;
static const double NANOSECONDS = 1e9;
static const double SAMPLING_WHILE_WAITING =
    0.1; /* of a slow round trip, which an anchor may add for more rows */
static const double SAMPLING_BESIDE_MATRIX = 0.2; /* likewise, of the time to send and factor its matrices */
static const double TIMED_ANCHOR = 2e5;    /* bytes; a smaller one takes under a second on a thin link */
static const double NEGLIGIBLE_TIME = 1e6; /* an anchor may always take this much longer than a pass */
static const double BRIEF_SOLVE = 5e7;     /* nobody gains from a diagonal when a full solve is this quick */

/* What solves of the benchmark and accuracy sets took. */
static const double FULL_ANCHORS = 6, FULL_PASSES = 20, FULL_SOFTMAX_PASSES = 60;
static const double FULL_UPDATE_SWEEPS = 5; /* over B0: the worker's product and the master's four solves */
static const double DIAGONAL_PASS = 1.5;    /* with its history, in plain passes */

/* Near the optimum, one full anchor and some passes finish a solve. A diagonal must seem to need more than
 * that by a margin, since it often gains speed. */
static const double PASSES_AFTER_CHANGE = 10, CHANGE_MARGIN = 1.2;

static const double LBFGS_PASS = 0.3; /* with its compact rows and short messages */

/* A diagonal takes about DIAGONAL_PASSES * condition^DIAGONAL_GROWTH. The bound on the condition number is
 * loose for large values, hence the ceiling. */
static const double DIAGONAL_PASSES = 10, DIAGONAL_GROWTH = 0.3, MOST_DIAGONAL_PASSES = 300;

static const double LARGEST_MESSAGE =
    5e8;                                 /* bytes; a quarter of a frame's limit, as each side holds copies */
static const double MOST_TERMS = 1e6;    /* keeps the count in range; time runs out long before */
static const double FOLDED_MEMORY = 1.5; /* a matrix, and the list of p/2 terms that it replaces */
static const double MODEL_PASSES = 10;   /* of time that the master may spend on one l1 step */

/* A classifier soon leaves its start behind, so when an anchor is costly, part of the sample does there. */
static const double COSTLY_ANCHOR = 4, FIRST_SAMPLE = 0.4;
static const double LEAST_SAMPLE_SHARE =
    0.5; /* of an even share, so that a small shard has a usable matrix */

/* Exact Newton steps: the time of a value and a row in both rounds, the steps of a solve, and the cost of the
 * active-set method in Cholesky factorisations. */
static const double EXACT_VALUE = 6, EXACT_ROW = 150, EXACT_STEPS = 10, EXACT_LASSO_FLOPS = 20;
static const double WORTH_EXACT =
    2; /* full solves; other methods are slow on such jobs, and end in a check */
static const double BRIEF_EXACT_SOLVE = 2e8;
static const double LEAST_PASSES_BEFORE_EXACT = 40; /* a well-conditioned solve has ended by then */
enum {
    MOST_EXACT_SIZE = 10000,      /* parameters; one factorisation then takes about half a minute */
    MOST_EXACT_LASSO_SIZE = 3000, /* likewise */
    EXPECTED_DERIVED = 8,         /* room is planned for one derived direction in so many */
    EXACT_SQUARES = 3,            /* that the master holds */
    EXACT_WORKER_COPIES = 6,      /* of an expansion */
};

/* What DAve-QN holds at once, in points and in copies of B0. */
enum {
    MASTER_POINTS = 20,
    SHARD_POINTS = 4,
    WORKER_POINTS = 14,
    THREAD_POINTS = 3,
    MASTER_BLOCKS = 7,
    WORKER_BLOCKS = 6
};

enum {
    UPDATE_VECTORS = 3,
    ALWAYS_FOLD = 1024,       /* parameters whose matrix stays in the cache */
    FOLD_AS_PUBLISHED = 8192, /* without anchors, a list would grow for ever */
    MOST_REPEATS = 3,         /* more local steps of DAve-RPG drift away from the other shards */
    ROWS_A_FEATURE = 10, /* sampled for a full block; with 5, Fashion-MNIST takes a quarter more passes */
    AMPLE_ROWS_A_FEATURE = 1000, /* the sample's error is then a few percent */
    LEAST_ROUNDS = 15,           /* of updates from every shard that a history holds */
};

static double least_worker_memory(const solve_t *solve)
{
    double least = INFINITY;
    for (size_t i = 0; i < solve->shards.count; i++)
        least = fmin(least, solve->shards.at[i].census.memory);
    return least;
}

static double point_bytes(const solve_t *solve)
{
    return (double)solve->size * sizeof(double);
}

bool plan_fits(const solve_t *solve, memory_need_t needed)
{
    return needed.master <= solve->memory && needed.worker <= least_worker_memory(solve);
}

bool plan_fits_or_stop(solve_t *solve, memory_need_t needed, const char *advice)
{
    if (plan_fits(solve, needed))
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
    on_master += UPDATE_VECTORS * (double)solve->shards.count;
    return plan_fits_or_stop(
        solve, (memory_need_t){on_master * point_bytes(solve), on_worker * point_bytes(solve)}, SMALLER);
}

/* Without the history. Every shard can have a message in flight each way. */
static memory_need_t bytes_needed(const solve_t *solve, curvature_form_t form)
{
    double shards = (double)solve->shards.count, per_worker = 0;
    double blocks = curvature_bytes(&solve->problem, form == FORM_FULL ? FORM_FULL : FORM_DIAGONAL);
    for (size_t i = 0; i < solve->shards.count; i++) {
        const census_t *census = &solve->shards.at[i].census;
        double kept = form == FORM_FULL ? census->rows * (double)solve->problem.outputs * sizeof(float) : 0;
        per_worker = fmax(per_worker, kept + THREAD_POINTS * census->threads * point_bytes(solve));
    }
    return (memory_need_t){(MASTER_POINTS + SHARD_POINTS * shards) * point_bytes(solve) +
                               (MASTER_BLOCKS + shards) * blocks,
                           WORKER_POINTS * point_bytes(solve) + per_worker + WORKER_BLOCKS * blocks};
}

/* For every shard to send so many doubles. Links work side by side, but the master reads them in turn. */
static double sending_time(const solve_t *solve, double doubles)
{
    double on_link = NANOSECONDS * shards_slowest_link(&solve->shards).byte_time * sizeof(double);
    return doubles * fmax(SENT_DOUBLE * (double)solve->shards.count, on_link);
}

static double exchange_time(const solve_t *solve)
{
    shard_link_t link = shards_slowest_link(&solve->shards);
    double on_link = NANOSECONDS * link.byte_time * sizeof(double);
    return fmax(ROUND_TRIP, NANOSECONDS * link.round_trip) +
           UPDATE_VECTORS * fmax(SENT_DOUBLE, on_link) * (double)solve->size;
}

/* The slowest shard's sweep, and the exchange around it. */
static double pass_time(const solve_t *solve)
{
    double outputs = (double)solve->problem.outputs, slowest = 0;
    for (size_t i = 0; i < solve->shards.count; i++) {
        const census_t *census = &solve->shards.at[i].census;
        double time = census->dense_values * (DENSE_VALUE + DENSE_VALUE_AND_OUTPUT * outputs) +
                      census->sparse_values * SPARSE_VALUE * ceil(outputs / SPARSE_OUTPUTS) +
                      census->rows * ROW * outputs;
        slowest = fmax(slowest, time / census->threads);
    }
    return slowest + exchange_time(solve);
}

/* What one sampled row adds to the time of a full anchor, with all threads of all shards at work. */
static double sampled_row_time(const solve_t *solve)
{
    double features = (double)solve->problem.features, rows = 0, dense = 0, sparse = 0, threads = 0;
    for (size_t i = 0; i < solve->shards.count; i++) {
        const census_t *census = &solve->shards.at[i].census;
        rows += census->rows;
        dense += census->dense_values;
        sparse += census->sparse_values;
        threads += census->threads;
    }
    double time = features * (features * MATRIX_FLOP + CENTRED_VALUE);
    if (dense == 0)
        time = fmin(time, pow(sparse / rows, 2));
    return (double)contrast_count(solve->problem.outputs) * (time + DRAWN_ROW) / threads;
}

static double total_rows(const solve_t *solve)
{
    return solve->shards.at[0].census.rows / solve->shards.at[0].row_share;
}

/* What a full anchor takes whatever its sample: the matrices' journey and their factorisation. */
static double matrix_time(const solve_t *solve)
{
    double features = (double)solve->problem.features,
           blocks = (double)contrast_count(solve->problem.outputs);
    double doubles = curvature_bytes(&solve->problem, FORM_FULL) / sizeof(double);
    return blocks * pow(features, 3) / 3 * 2 * MATRIX_FLOP + sending_time(solve, doubles);
}

static double sample_size(const solve_t *solve)
{
    double waiting = fmax(NANOSECONDS * shards_slowest_link(&solve->shards).round_trip - ROUND_TRIP, 0);
    double time = pass_time(solve) - (1 - SAMPLING_WHILE_WAITING) * waiting + NEGLIGIBLE_TIME;
    double affordable = (time + SAMPLING_BESIDE_MATRIX * matrix_time(solve)) / sampled_row_time(solve);
    if (waiting == 0)
        affordable = fmin(affordable, AMPLE_ROWS_A_FEATURE * (double)problem_width(&solve->problem));
    return fmin(total_rows(solve), fmax(ROWS_A_FEATURE * (double)solve->problem.features, affordable));
}

static double full_anchor_time(const solve_t *solve)
{
    return sample_size(solve) * sampled_row_time(solve) + matrix_time(solve);
}

static double full_time(const solve_t *solve)
{
    double doubles = curvature_bytes(&solve->problem, FORM_FULL) / sizeof(double);
    double updates = FULL_UPDATE_SWEEPS * doubles * (double)solve->shards.count * STREAMED_DOUBLE;
    return FULL_ANCHORS * full_anchor_time(solve) +
           (solve->problem.outputs > 1 ? FULL_SOFTMAX_PASSES : FULL_PASSES) * (pass_time(solve) + updates);
}

/* A guess from a bound on the condition number. A wrong one costs at most the time of a full solve. */
static double diagonal_passes(const solve_t *solve)
{
    double trace = 0;
    for (size_t i = 0; i < solve->shards.count; i++)
        trace += solve->problem.loss->curvature * solve->shards.at[i].share *
                 solve->shards.at[i].census.row_squares;
    if (solve->problem.factors) /* the rows' lengths are not in the penalty's units */
        return MOST_DIAGONAL_PASSES;
    return fmin(MOST_DIAGONAL_PASSES,
                DIAGONAL_PASSES * pow(1 + trace / solve->problem.penalty.l2, DIAGONAL_GROWTH));
}

/* Whether most of a full anchor's time is on a link. That is measured, where the rest is guessed. */
static bool link_rules_anchors(const solve_t *solve)
{
    double seconds =
        shards_slowest_link(&solve->shards).byte_time * curvature_bytes(&solve->problem, FORM_FULL);
    return 2 * NANOSECONDS * seconds > full_anchor_time(solve);
}

static curvature_form_t choose_form(plan_t *plan, const solve_t *solve, curvature_choice_t choice)
{
    static const curvature_form_t named[] = {[CURVATURE_FULL] = FORM_FULL,
                                             [CURVATURE_DIAGONAL] = FORM_DIAGONAL,
                                             [CURVATURE_IDENTITY] = FORM_IDENTITY};
    if (choice != CURVATURE_AUTO)
        return named[choice];
    if (!plan_fits(solve, bytes_needed(solve, FORM_FULL)) ||
        curvature_bytes(&solve->problem, FORM_FULL) > LARGEST_MESSAGE)
        return FORM_DIAGONAL;
    double passes = full_time(solve) / (DIAGONAL_PASS * pass_time(solve));
    if (passes <= diagonal_passes(solve) || full_time(solve) < BRIEF_SOLVE)
        return FORM_FULL;
    plan->full_after = solve->report->passes + passes;
    if (settings_adapt_to_links(solve->settings) && link_rules_anchors(solve) && solve->problem.outputs == 1)
        plan->worth_a_change =
            CHANGE_MARGIN * (full_anchor_time(solve) / pass_time(solve) + PASSES_AFTER_CHANGE);
    return FORM_DIAGONAL;
}

/* Each update sweeps the whole list twice, so it may grow until that rivals the updates' own cost. */
static void plan_history(plan_t *plan, const solve_t *solve, memory_need_t needed)
{
    double size = (double)solve->size, shards = (double)solve->shards.count;
    double room = fmin(solve->memory - needed.master, least_worker_memory(solve) - needed.worker) / 2;
    double worthwhile = pass_time(solve) / (shards * 2 * size * STREAMED_DOUBLE);
    plan->fold = size <= (solve->settings->safeguard ? ALWAYS_FOLD : FOLD_AS_PUBLISHED) &&
                 FOLDED_MEMORY * size * point_bytes(solve) <= room;
    plan->most_history = (size_t)fmin(room / point_bytes(solve), MOST_TERMS);
    plan->history = (size_t)fmin((double)plan->most_history, fmax(2 * shards * LEAST_ROUNDS, worthwhile));
    if (!solve->settings->safeguard || plan->form == FORM_FULL)
        plan->history = plan->most_history;
}

bool plan_make(plan_t *plan, solve_t *solve, curvature_choice_t choice)
{
    *plan = (plan_t){.full_after = INFINITY, .worth_a_change = INFINITY, .anchor_cost = 1};
    plan->form = choose_form(plan, solve, choice);
    memory_need_t needed = bytes_needed(solve, plan->form);
    if (!plan_fits_or_stop(solve, needed, plan->form == FORM_FULL ? "use curvature: diagonal" : SMALLER))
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
    plan->model_budget = MODEL_PASSES * pass_time(solve) / STREAMED_DOUBLE;
    plan_history(plan, solve, needed);
    return true;
}

static double exact_step_time(const solve_t *solve)
{
    const problem_t *problem = &solve->problem;
    double size = (double)solve->size, width = (double)problem_width(problem), slowest = 0;
    double pairs = (double)expansion_pair_count(problem->outputs);
    for (size_t i = 0; i < solve->shards.count; i++) {
        const census_t *census = &solve->shards.at[i].census;
        double values = census->dense_values + census->sparse_values;
        double square =
            fmin(width * (width * MATRIX_FLOP + CENTRED_VALUE), pow(values / census->rows + 1, 2));
        double scoring = (double)problem->outputs * (values * EXACT_VALUE + census->rows * EXACT_ROW);
        slowest = fmax(slowest, (pairs * census->rows * square + scoring) / census->threads);
    }
    double flops = pow(size, 3) * (problem->penalty.l1 > 0 ? EXACT_LASSO_FLOPS : 1);
    double sent = expansion_bytes(problem, 0) / sizeof(double);
    return slowest + flops * MATRIX_FLOP + sending_time(solve, sent) + 2 * exchange_time(solve);
}

exact_plan_t plan_exact(const solve_t *solve)
{
    double expansion = expansion_bytes(&solve->problem, solve->size / EXPECTED_DERIVED);
    double square = (double)solve->size * point_bytes(solve), time = EXACT_STEPS * exact_step_time(solve);
    memory_need_t needed = {EXACT_SQUARES * square + (2 + 2 * (double)solve->shards.count) * expansion,
                            EXACT_WORKER_COPIES * expansion};
    size_t most = solve->problem.penalty.l1 > 0 ? MOST_EXACT_LASSO_SIZE : MOST_EXACT_SIZE;
    exact_plan_t plan = {.passes = fmax(LEAST_PASSES_BEFORE_EXACT, time / pass_time(solve))};
    plan.possible = (solve->capabilities & CAPABILITY_EXACT_CHECK) && solve->size <= most &&
                    expansion <= LARGEST_MESSAGE && plan_fits(solve, needed);
    plan.at_once = plan.possible &&
                   (solve->problem.penalty.l2 == 0 || solve->problem.penalty.l1 > 0 ||
                    solve->problem.has_free_weights) &&
                   time <= fmax(BRIEF_EXACT_SOLVE, WORTH_EXACT * full_time(solve));
    return plan;
}

bool plan_full_beats_lbfgs(const solve_t *solve)
{
    double waiting = NANOSECONDS * shards_slowest_link(&solve->shards).round_trip;
    double round = waiting + LBFGS_PASS * fmax(pass_time(solve) - waiting, 0);
    return solve->problem.penalty.l1 == 0 && choose_form(&(plan_t){0}, solve, CURVATURE_AUTO) == FORM_FULL &&
           full_time(solve) < diagonal_passes(solve) * round;
}

bool plan_depends_on_links(const solve_t *solve)
{
    double bytes = curvature_bytes(&solve->problem, FORM_FULL);
    return (solve->capabilities & CAPABILITY_EXACT_CHECK) && bytes >= TIMED_ANCHOR &&
           bytes <= LARGEST_MESSAGE;
}

size_t plan_sample(const plan_t *plan, const solve_t *solve, size_t shard)
{
    bool rough = isinf(solve->best.value) && loss_has_classes(solve->problem.loss) &&
                 plan->anchor_cost > COSTLY_ANCHOR && !link_rules_anchors(solve);
    return (size_t)ceil(
        (rough ? FIRST_SAMPLE : 1) * (double)plan->sample *
        fmax(solve->shards.at[shard].share, LEAST_SAMPLE_SHARE / (double)solve->shards.count));
}

size_t plan_repeats(const solve_t *solve)
{
    double exchange = exchange_time(solve);
    return (size_t)fmin(MOST_REPEATS, 1 + exchange / (pass_time(solve) - exchange + 1));
}
