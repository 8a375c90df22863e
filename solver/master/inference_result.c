#include "solver/master/inference_result.h"

#include <string.h>

#include "solver/master/notes.h"
#include "solver/master/variances.h"

/* A sandwich's variance below this fraction of what the residuals would suggest is zero but for rounding, as
 * when a term is fitted to one row or one cluster. */
static const double VANISHED = 1e-10;

/* Residuals whose squares are below this fraction of the null model's are rounding, and say nothing of the
 * noise. */
static const double EXACT_FIT = 1e-26;

static double gamma_log_likelihood(const inference_t *result, const null_fit_t *null)
{
    int sign;
    double shape = null->mass / result->deviance;
    return null->mass * (shape * (log(shape) - 1) - lgamma_r(shape, &sign) - 0.5) -
           null->totals[LIKELIHOOD_LOG_LABELS];
}

static double akaike(const inference_t *result, const solve_t *solve, const null_fit_t *null)
{
    const loss_t *loss = solve->problem.loss;
    const double *totals = null->totals;
    double log_likelihood = NAN, parameters = result->rank + loss->has_dispersion + result->fitted_theta;
    if (loss->link == &identity_link)
        log_likelihood = (totals[LIKELIHOOD_LOG_WEIGHTS] -
                          result->rows * (log(2 * M_PI * result->deviance / result->rows) + 1)) /
                         2;
    else if (loss == loss_find("gamma"))
        log_likelihood = gamma_log_likelihood(result, null);
    else if (!loss->has_dispersion && totals[LIKELIHOOD_FRACTIONS] == 0)
        log_likelihood = totals[LIKELIHOOD_SATURATED] - result->deviance / 2;
    return 2 * (parameters - log_likelihood);
}

static void classify_terms(const polish_t *polish, const bool *unfixed, inference_t *result)
{
    const information_layout_t *layout = &polish->sums.layout;
    result->rank = (double)(layout->base + layout->tail);
    for (size_t a = 0; a < polish->solve->size; a++) {
        result->rank -= polish->aliased[a];
        if (polish->aliased[a])
            result->statuses[a] = TERM_ALIASED;
        else
            result->statuses[a] = unfixed[a] ? TERM_UNBOUNDED : TERM_ESTIMATED;
    }
}

static void describe_fit(const polish_t *polish, inference_t *result)
{
    const solve_t *solve = polish->solve;
    const null_fit_t *null = polish->null;
    result->rows = null->totals[LIKELIHOOD_ROWS];
    result->deviance = null_fit_deviance(null, polish->sums.totals[SUM_LOSS]);
    result->null_deviance = null_fit_deviance(null, null->loss);
    result->fitted_theta = solve->problem.loss->shape == SHAPE_THETA && solve->settings->theta == 0;
    result->exact_fit =
        polish->gap == 0 &&
        result->deviance <= fmax(EXACT_FIT * result->null_deviance, 2 * null->mass * solve->rule.exact_below);
    result->aic = akaike(result, solve, null);
    result->dispersion = 1;
    if (!solve->problem.loss->has_dispersion)
        return;
    bool has_residuals = result->rows > result->rank && !result->exact_fit;
    result->dispersion =
        has_residuals ? null->mass * polish->sums.totals[SUM_PEARSON] / (result->rows - result->rank) : NAN;
    result->aic = has_residuals ? result->aic : NAN;
}

/* The sums are of weights that add up to 1, which a sandwich does not notice. */
static double standard_error(const polish_t *polish, const inference_t *result, double inverse,
                             double sandwiched)
{
    double plain = inverse / polish->null->mass;
    if (result->kind == ERRORS_CLASSIC)
        return sqrt(result->dispersion * plain);
    if (result->exact_fit || !(sandwiched > VANISHED * plain * result->deviance / result->rows))
        return NAN;
    return sqrt(sandwiched *
                (result->kind == ERRORS_CLUSTERED ? result->clusters / (result->clusters - 1) : 1));
}

static void note_terms(const solve_t *solve, const inference_t *result, term_status_t status, bool *marks)
{
    size_t width = problem_width(&solve->problem);
    memset(marks, 0, width * sizeof *marks);
    for (size_t a = 0; a < solve->size; a++)
        marks[a % width] |= result->statuses[a] == status;
    char *names = notes_list_features(solve->schema, marks);
    if (names && status == TERM_ALIASED)
        notes_add(solve->report, "some terms are aliased, since other columns explain them: %s", names);
    else if (names)
        notes_add(solve->report,
                  "some terms have no finite estimate, since they predict their rows perfectly: %s", names);
    free(names);
}

bool inference_conclude(const polish_t *polish, const sandwich_t *sandwich)
{
    solve_t *solve = polish->solve;
    inference_t result = {.kind = solve->settings->standard_errors,
                          .clusters = sandwich ? (double)sandwich_clusters(sandwich) : 0,
                          .intercept = solve->problem.intercept,
                          .estimates = polish->probe.point,
                          .statuses = try_alloc(solve->size, sizeof(term_status_t), NULL)};
    bool *marks = try_alloc(solve->size, sizeof *marks, NULL), ok = marks && result.statuses;
    double *inverse = vector_try_new(solve->size, &ok);
    result.errors = vector_try_new(solve->size, &ok);
    ok = ok &&
         variances_compute(&polish->factor, sandwich ? sandwich_middle(sandwich) : NULL, inverse,
                           result.errors) &&
         variances_mark_unfixed(&polish->factor, inverse, marks);
    if (ok) {
        classify_terms(polish, marks, &result);
        describe_fit(polish, &result);
        for (size_t a = 0; a < solve->size; a++)
            result.errors[a] = standard_error(polish, &result, inverse[a], result.errors[a]);
        solve->report->note_count = 0;
        note_terms(solve, &result, TERM_ALIASED, marks);
        note_terms(solve, &result, TERM_UNBOUNDED, marks);
        solve->inference = inference_to_json(&result, solve->schema);
    }
    free(marks);
    free(inverse);
    free(result.errors);
    free(result.statuses);
    return solve->inference != NULL;
}
