#include "solver/master/tail_choice.h"

#include <stdio.h>

#include "solver/expansion.h"
#include "solver/master/plan.h"

enum {
    LEAST_TAIL = 100,   /* levels; with fewer, a whole matrix costs little */
    MOST_HEAD = 10000,  /* columns; factoring more takes minutes a round */
    MASTER_COPIES = 7,  /* of the sums, beside the replies: the factor, a sandwich and their products */
    WORKER_COPIES = 4,  /* one thread may take half of a worker's memory, and has scratch of its own */
    SOFTMAX_COPIES = 6, /* of the expansion that a worker also makes */
};
static const double LARGEST_REPLY = 5e8; /* bytes; well within a frame */

/* The features of an interaction share a name too. Where it has a number in it, they are no indicators, but
 * no row has two of them all the same. */
information_layout_t tail_choose(const solve_t *solve)
{
    const problem_t *problem = &solve->problem;
    size_t first = 0, tail = 0;
    for (size_t start = 0, end = 0; problem->outputs == 1 && start < problem->features; start = end) {
        const char *column = schema_feature_column(solve->schema, start);
        for (end = start + 1; column && end < problem->features; end++)
            if (schema_feature_column(solve->schema, end) != column)
                break;
        if (end - start >= LEAST_TAIL && end - start > tail) {
            first = start;
            tail = end - start;
        }
    }
    return layout_of(problem, first, tail, 0);
}

static memory_need_t bytes_needed(const solve_t *solve, const information_layout_t *layout)
{
    double sums = information_bytes(layout);
    double softmax =
        layout->outputs > 1 ? expansion_bytes(&solve->problem, layout->head - layout->base + 1) : 0;
    return (memory_need_t){(MASTER_COPIES + (double)solve->shards.count) * sums,
                           WORKER_COPIES * sums + SOFTMAX_COPIES * softmax};
}

static bool is_too_large(const information_layout_t *layout)
{
    return layout->base > MOST_HEAD || information_bytes(layout) > 2 * LARGEST_REPLY ||
           (double)(layout->tail * layout->head * sizeof(double)) > LARGEST_REPLY;
}

bool information_fits(const solve_t *solve, const information_layout_t *layout)
{
    return !is_too_large(layout) && plan_fits(solve, bytes_needed(solve, layout));
}

bool information_fits_or_stop(solve_t *solve, const information_layout_t *layout)
{
    if (!is_too_large(layout))
        return plan_fits_or_stop(solve, bytes_needed(solve, layout),
                                 "use fewer features, or leave standard_errors out");
    char reason[200];
    snprintf(reason, sizeof reason,
             "a model of %zu parameters is too large for standard errors; use fewer features, or leave "
             "standard_errors out",
             layout->base + layout->tail);
    solve_stop(solve, FIT_FAILED, reason);
    return false;
}
