#include "solver/master/plan_wide.h"

#include <math.h>

#include "common/capabilities.h"
#include "solver/master/arrow.h"
#include "solver/master/secants.h"

/* Narrower rows are served well by a full matrix, and denser ones gain nothing from a sparse copy. */
static const double LEAST_WIDE_FEATURES = 1024, MOST_WIDE_DENSITY = 0.1;
static const double MOST_ARROW_FLOPS = 4e9, MOST_ARROW_BYTES = 1e8; /* beyond them, L-BFGS is faster */

/* Nanoseconds on text, as measured for each value, row and feature. A pass of L-BFGS takes all threads, but
 * the master's work on the features one. Dual steps take one thread and meet their rows in random order. They
 * get as far as that pass in about half a sweep: less on long rows, and more on short ones. */
static const double PASS_VALUE_COST = 3.2, PASS_ROW_COST = 20, PASS_FEATURE_COST = 60;
static const double DUAL_VALUE_COST = 0.8, DUAL_ROW_COST = 65;

/* Of a row, for dual steps. More comes from a column of years or the like, or no real penalty. */
static const double MOST_STIFFNESS = 3e5;

/* L-BFGS keeps a pair for every so many values that a feature has, so that the model costs less than a pass.
 * A pass costs less for each output where there are several. */
static const double PAIR_VALUES = 3, SOFTMAX_PAIR_VALUES = 6, LEAST_PAIRS = 6;

/* What the methods hold at once: points, and copies of an arrow beside one for each thread or shard. */
enum { MASTER_POINTS = 20, WORKER_POINTS = 16, SHARD_POINTS = 3, ARROW_COPIES = 3 };
static const double COPIED_VALUE_BYTES = 16, COPIED_ROW_BYTES = 92; /* the most, in either copy */

/* A common block's features, squared, for each of the model's: it then costs about four rounds to send. Its
 * sample has up to so many rows for each feature, but no more products than a pass has values. */
static const double BLOCK_SQUARES = 8, MOST_BLOCK_ROWS = 64, LEAST_BLOCK_ROWS = 4;
static const double COMMON_PART = 0.5; /* of a row's values; so it is with words */

static census_t total_census(const solve_t *solve)
{
    census_t total = {0};
    for (size_t i = 0; i < solve->shards.count; i++) {
        const census_t *census = &solve->shards.at[i].census;
        total.rows += census->rows;
        total.sparse_values += census->dense_values + census->sparse_values;
        total.threads = fmax(total.threads, census->threads);
    }
    return total;
}

size_t plan_pairs(const solve_t *solve, size_t features)
{
    double pair_values = solve->problem.outputs > 1 ? SOFTMAX_PAIR_VALUES : PAIR_VALUES;
    double affordable = total_census(solve).sparse_values / (pair_values * (double)(features + 1));
    return (size_t)fmax(LEAST_PAIRS, fmin(affordable, MOST_SECANT_PAIRS));
}

block_plan_t plan_block(const solve_t *solve, size_t among)
{
    census_t total = total_census(solve);
    double features = fmin(MOST_COMMON_FEATURES, sqrt(BLOCK_SQUARES * (double)among));
    double length = total.sparse_values / total.rows, common = fmin(features, COMMON_PART * length);
    double period = ceil(fmax(total.rows / (MOST_BLOCK_ROWS * features), common * common / 2 / (length + 1)));
    if (solve->problem.outputs > 1 || !(period >= 1 && total.rows >= LEAST_BLOCK_ROWS * features * period))
        return (block_plan_t){0};
    return (block_plan_t){(size_t)features, (size_t)fmin(period, UINT32_MAX)};
}

/* A shard's messages have no more features than it has values. Under l1, a working set may double it all. */
static memory_need_t bytes_needed(const solve_t *solve)
{
    double copies = solve->problem.penalty.l1 > 0 ? 2 : 1, outputs = (double)solve->problem.outputs;
    double whole = (double)solve->size * sizeof(double);
    memory_need_t needed = {
        (copies * MASTER_POINTS + (double)plan_pairs(solve, solve->problem.features)) * whole, 0};
    for (size_t i = 0; i < solve->shards.count; i++) {
        const census_t *census = &solve->shards.at[i].census;
        double values = census->dense_values + census->sparse_values;
        double point = fmin(whole, (values + 1) * outputs * sizeof(double));
        double rows = values * COPIED_VALUE_BYTES + census->rows * COPIED_ROW_BYTES;
        needed.master += SHARD_POINTS * point;
        needed.worker = fmax(needed.worker, copies * (rows + WORKER_POINTS * point));
    }
    return needed;
}

bool plan_prefers_wide(const solve_t *solve)
{
    double features = (double)solve->problem.features;
    census_t total = total_census(solve);
    return (solve->capabilities & CAPABILITY_WIDE) && features >= LEAST_WIDE_FEATURES &&
           total.sparse_values <= MOST_WIDE_DENSITY * features * total.rows &&
           plan_fits(solve, bytes_needed(solve));
}

bool plan_prefers_dual(const solve_t *solve)
{
    const problem_t *problem = &solve->problem;
    if (solve->shards.count > 1 || problem->outputs > 1 || problem->penalty.l1 > 0 ||
        problem->penalty.l2 == 0 || problem->factors)
        return false;
    census_t total = total_census(solve);
    double curvature = problem->loss->curvature *
                       (problem->loss->link == &log_link ? exp(fabs(solve->rule.plain_intercept)) : 1);
    double stiffness =
        curvature * solve->shards.at[0].census.row_squares / (total.rows * problem->penalty.l2);
    double steps = DUAL_VALUE_COST * total.sparse_values + DUAL_ROW_COST * total.rows;
    double pass = (PASS_VALUE_COST * total.sparse_values + PASS_ROW_COST * total.rows) / total.threads +
                  PASS_FEATURE_COST * (double)problem->features;
    return stiffness <= MOST_STIFFNESS && steps < pass;
}

bool plan_fits_lbfgs(solve_t *solve)
{
    return plan_fits_or_stop(solve, bytes_needed(solve),
                             "leave method out, or use a machine with more memory");
}

bool plan_allows_arrow(const solve_t *solve, const bool *in_head)
{
    size_t features = solve->problem.features, head = 0;
    for (size_t j = 0; in_head && j < features; j++)
        head += in_head[j];
    double bytes = arrow_bytes(features, head);
    memory_need_t needed = bytes_needed(solve);
    needed.master += (ARROW_COPIES + (double)solve->shards.count) * bytes;
    needed.worker += 2 * (ARROW_COPIES + total_census(solve).threads) * bytes;
    return in_head && solve->problem.outputs == 1 && head <= ARROW_MOST_HEAD && bytes <= MOST_ARROW_BYTES &&
           (double)features * (double)(head * head) <= MOST_ARROW_FLOPS && plan_fits(solve, needed);
}
