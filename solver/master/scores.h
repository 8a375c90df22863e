/* The table of a job's penalties, with how each did on held-out rows. */
#ifndef SOLVER_MASTER_SCORES_H
#define SOLVER_MASTER_SCORES_H

#include <jansson.h>

#include "solver/master/report.h"

void score_add_fold(fit_score_t *score, double mass, double mean_loss);
double score_standard_error(const fit_score_t *score); /* of the held-out loss; NaN with under two folds */

/* The position of the lowest held-out loss. Values that converged go before the rest, and after them those
 * that more folds have scored. Of equals, the stronger penalty wins. */
size_t scores_best(const fit_report_t *report);

void scores_forget(fit_report_t *report); /* the walk then starts again */

json_t *scores_to_json(const fit_report_t *report); /* a new array, as in a job's summary */

#endif
