#include "solver/master/scores.h"

#include <math.h>

#include "common/json_number.h"

/* A loss beyond this has overflowed. Sums of its square stay finite. */
static const double LARGEST_LOSS = 1e100;

void score_add_fold(fit_score_t *score, double mass, double mean_loss)
{
    double apart = fmin(mean_loss, LARGEST_LOSS) - score->heldout_loss;
    double share = mass / (score->heldout_mass + mass);
    score->folds++;
    score->heldout_mass += mass;
    score->heldout_loss += share * apart;
    score->heldout_squares = (1 - share) * (score->heldout_squares + share * apart * apart);
}

double score_standard_error(const fit_score_t *score)
{
    return score->folds > 1 ? sqrt(score->heldout_squares / (score->folds - 1)) : NAN;
}

static bool is_better(const fit_score_t *score, const fit_score_t *rival)
{
    if (score->converged != rival->converged)
        return score->converged;
    if (score->folds != rival->folds)
        return score->folds > rival->folds;
    return score->heldout_loss < rival->heldout_loss;
}

size_t scores_best(const fit_report_t *report)
{
    size_t best = 0;
    for (size_t i = 1; i < report->score_count; i++)
        if (is_better(&report->scores[i], &report->scores[best]))
            best = i;
    return best;
}

void scores_forget(fit_report_t *report)
{
    report->score_count = report->trials = 0;
    report->top_l1 = 0;
    report->has_chosen = false;
}

json_t *scores_to_json(const fit_report_t *report)
{
    json_t *scores = json_array();
    for (size_t i = 0; i < report->score_count; i++) {
        const fit_score_t *score = &report->scores[i];
        json_t *nonzero = isfinite(score->nonzero) ? json_integer((json_int_t)score->nonzero) : json_null();
        bool chosen = report->has_chosen && i == scores_best(report);
        json_array_append_new(scores, json_pack("{so so so so so so so sb sb}", "l2",
                                                json_of_number(score->l2), "l1", json_of_number(score->l1),
                                                "objective", json_of_number(score->objective), "heldout_loss",
                                                json_of_number(score->heldout_loss), "standard_error",
                                                json_of_number(score_standard_error(score)), "nonzero",
                                                nonzero, "passes", json_of_number(score->passes), "converged",
                                                score->converged, "chosen", chosen));
    }
    return scores;
}
