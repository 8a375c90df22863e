/* Newton's steps from a solve's best point to the one that a table of coefficients reports. That point is
 * within a millionth of a standard error of the optimum, whatever `tol` is. Its aliased terms are zero, and
 * so is the first class under softmax. The polish ends with Fisher's information there, factored.
 *
 * Terms are aliased if they are flat (ordered_factor.h) under the rows' own weights. Those that are flat only
 * once perfectly predicted rows are left out have no finite optimum. */
#ifndef SOLVER_MASTER_POLISH_H
#define SOLVER_MASTER_POLISH_H

#include "solver/master/null_fit.h"
#include "solver/master/ordered_factor.h"

#define INFERENCE_OVERFLOW "the data overflows double precision; rescale its largest values"

typedef struct {
    solve_t *solve;
    const null_fit_t *null;
    bool *aliased; /* by coordinate */
    bool screened; /* the aliased terms are known */

    /* What the round measures, and what it found. */
    weighing_t weighing;
    probe_t probe;
    double threshold, rise; /* of the loss of a row that is left out, and its multiple of the usual one */
    basis_t basis;
    information_t sums;
    ordered_factor_t factor;

    /* The step that led to the point. There was none while the value is infinite. */
    double *origin, *step, length;
    struct {
        double value, decrement, left_out_rows;
    } at_origin;
    size_t rounds;
    double gap;
} polish_t;

/* It starts its first round. It fails the solve if it cannot; release it either way. */
void polish_init(polish_t *polish, solve_t *solve, const null_fit_t *null);
void polish_release(polish_t *polish);

/* COMMAND_INFORMATION at the point. The answers go to the polish's sums, or to others of their layout. */
void polish_request(const polish_t *polish, weighing_t weighing, writer_t *out);
bool polish_end_round(polish_t *polish); /* true when it is done; it may end the solve */

#endif
