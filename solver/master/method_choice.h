/* Which method a solve begins with. */
#ifndef SOLVER_MASTER_METHOD_CHOICE_H
#define SOLVER_MASTER_METHOD_CHOICE_H

#include "solver/master/method.h"

/* As far as can be told before the census. */
const method_t *method_by_settings(const fit_settings_t *settings, bool has_l1, uint64_t capabilities);

/* Also names the method in the report, and tells the stop rule when exact steps may take over. */
const method_t *method_choose(solve_t *solve);

#endif
