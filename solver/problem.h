/* The problem that both halves of a method work on, and the arithmetic of its points.
 *
 * A point has one row for each output: the weights of all features, then the intercept. Without an
 * intercept that slot is still there and stays zero. */
#ifndef SOLVER_PROBLEM_H
#define SOLVER_PROBLEM_H

#include "common/alloc.h"
#include "common/bytes.h"
#include "model/loss/loss.h"
#include "model/penalty.h"

typedef struct {
    const loss_t *loss;
    size_t features, outputs;
    bool intercept;
    penalty_t penalty;
    const double *factors; /* the penalty is on each weight times its feature's; NULL means all 1 */
    bool has_free_weights; /* some factor is 0; known to the master only */
    double shape;          /* the loss's power or theta, or 0 */
} problem_t;

static inline size_t problem_width(const problem_t *problem)
{
    return problem->features + 1;
}

static inline size_t problem_size(const problem_t *problem)
{
    return problem->outputs * problem_width(problem);
}

static inline double problem_factor(const problem_t *problem, size_t feature)
{
    return problem->factors ? problem->factors[feature] : 1;
}

/* What a coordinate of a point pays. An intercept pays nothing. */
static inline penalty_t problem_penalty_on(const problem_t *problem, size_t coordinate)
{
    size_t feature = coordinate <= problem->features ? coordinate : coordinate % problem_width(problem);
    return feature < problem->features ? penalty_times(problem->penalty, problem_factor(problem, feature))
                                       : (penalty_t){0};
}

/* Adds a share of the l2 penalty's gradient, and returns that share of its value. */
double problem_add_l2(const problem_t *problem, double share, const double *point, double *gradient);
double problem_l1_value(const problem_t *problem, const double *point);

static inline double problem_evaluate(const problem_t *problem, isa_t isa, loss_batch_t batch)
{
    return loss_evaluate(problem->loss, problem->shape, isa, batch);
}

/* Zeros, which the caller frees. The first is for small sizes (see common/alloc.h). When memory runs out, the
 * second returns NULL and clears `ok`, so that a caller can ask for several and check once. */
double *vector_new(size_t size) NEVER_NULL;

static inline double *vector_try_new(size_t size, bool *ok)
{
    double *vector = *ok ? try_alloc(size, sizeof *vector, NULL) : NULL;
    *ok = vector != NULL;
    return vector;
}

void vector_zero(size_t size, double *x);
void vector_copy(size_t size, const double *from, double *to);
void vector_scale(size_t size, double factor, double *x);
void vector_add(size_t size, double factor, const double *x, double *sum);
void vector_subtract(size_t size, const double *x, const double *y, double *difference);
double vector_dot(size_t size, const double *x, const double *y);
bool vector_is_finite(size_t size, const double *x);

/* Like get_f64 and get_f64s, but NaN and infinity fail the reader. */
double get_finite(reader_t *in);
void get_vector(reader_t *in, size_t size, double *x);

#endif
