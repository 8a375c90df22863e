/* The search for the negative binomial's theta. It takes turns with the solves, each of which holds it fixed.
 */
#ifndef SOLVER_MASTER_THETA_H
#define SOLVER_MASTER_THETA_H

#include "solver/master/method.h"

/* The loss's power or theta for the first solve. An estimated theta starts from the labels' variance, once
 * the census has rows. */
double shape_at_start(const loss_t *loss, const fit_settings_t *settings, const census_t *total);

bool theta_is_due(const solve_t *ended); /* it is to be estimated, and the solve ended with a fitted point */

/* Not a minimiser of the weights. It follows a solve that has ended, moves the problem's shape to the theta
 * of the greatest likelihood at the best point, and ends as the solve did. If the shape was already there, it
 * stays exactly as it was. */
extern const method_t theta_method;

#endif
