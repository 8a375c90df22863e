/* The minimiser of a quadratic model plus the l1 penalty, found on the master without touching the rows. */
#ifndef SOLVER_MASTER_LASSO_H
#define SOLVER_MASTER_LASSO_H

#include "solver/curvature.h"
#include "solver/proximal.h"
#include "solver/terms.h"

/* The model's matrix is B0 plus the terms. */
typedef struct {
    const curvature_t *start;
    terms_t *terms;
    const double *centre, *gradient;
} quadratic_t;

/* product = B (point - centre). `work` has room for a point. */
void quadratic_times(const quadratic_t *model, const double *point, double *product, double *work);

/* Approximate, and aims to sweep no more than `budget` doubles. Adjusts the proximal's step. False
 * when memory runs out. */
bool lasso_solve(const quadratic_t *model, proximal_t *proximal, double budget, double *solution);

#endif
