/* The Hessian of one output when no row has two features outside a short list, the head. The block of those
 * others, the tail, is then diagonal, and eliminating it leaves only the head to factor. The intercept is the
 * last variable and the last of the head. */
#ifndef SOLVER_MASTER_ARROW_H
#define SOLVER_MASTER_ARROW_H

#include "solver/commands.h"
#include "solver/packing.h"
#include "solver/problem.h"

typedef struct {
    size_t size, head;   /* variables, and those in the head */
    uint32_t *variables; /* of the head, ascending */
    uint32_t *columns;   /* each variable's position in the head, or `head` */
    double *products;    /* a row for each variable, of its entries against the head */
    double *diagonal;    /* of the tail; zero in the head */
} arrow_t;

bool arrow_init(arrow_t *arrow, size_t features, const bool *in_head); /* false when memory runs out */
void arrow_release(arrow_t *arrow);
double arrow_bytes(size_t features, size_t head); /* with the work of a step */

/* Summing the shards' parts. `held` is a shard's features, and `own` takes the positions in it of the head's.
 */
void arrow_clear(arrow_t *arrow);
size_t arrow_head_among(const arrow_t *arrow, const feature_list_t *held, uint32_t *own);
size_t arrow_part_size(const arrow_t *arrow, const feature_list_t *held);
void arrow_add_part(arrow_t *arrow, const feature_list_t *held, packed_t part);
void arrow_complete(arrow_t *arrow, const double *firsts,
                    const problem_t *problem); /* `firsts` is the intercept's row */

static inline double arrow_curvature(const arrow_t *arrow, size_t variable)
{
    size_t column = arrow->columns[variable];
    return column < arrow->head ? arrow->products[variable * arrow->head + column]
                                : arrow->diagonal[variable];
}

void arrow_times(const arrow_t *arrow, const double *vector, double *product);

/* Minimises the quadratic model at a point, plus the l1 penalty. The gradient includes l2. False when memory
 * runs out. */
bool arrow_minimise(const arrow_t *arrow, const problem_t *problem, const double *point,
                    const double *gradient, double *minimiser);

#endif
