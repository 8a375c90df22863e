#include "solver/master/walk.h"

#include <float.h>
#include <math.h>

#include "common/alloc.h"

struct penalty_walk {
    const fit_settings_t *settings;
    fit_report_t *report;
    penalty_t penalties[LIMIT_PENALTIES]; /* strongest first */
    size_t count, size;
    double *point;
    double *chosen_point; /* of the best score so far, if `has_chosen` */
    bool has_chosen;
    double passes_before; /* the value under way */
};

static int by_falling_l2(const void *a, const void *b)
{
    double first = ((const penalty_t *)a)->l2, second = ((const penalty_t *)b)->l2;
    return (first < second) - (first > second);
}

bool walk_holds_rows_out(const fit_settings_t *settings)
{
    return settings->l2.count > 1;
}

penalty_walk_t *walk_new(const fit_settings_t *settings, double auto_l2, fit_report_t *report, double *point,
                         size_t size)
{
    bool ok = true, is_list = walk_holds_rows_out(settings);
    double *chosen_point = is_list ? vector_try_new(size, &ok) : NULL;
    if (!ok)
        return NULL;
    penalty_walk_t *walk = must_alloc(1, sizeof *walk);
    *walk = (penalty_walk_t){
        .settings = settings, .report = report, .size = size, .point = point, .chosen_point = chosen_point};
    walk->count = max_size(1, min_size(settings->l2.count, LIMIT_PENALTIES));
    for (size_t i = 0; i < walk->count; i++)
        walk->penalties[i] =
            (penalty_t){settings->l2.count > 0 ? settings->l2.items[i] : auto_l2, settings->l1};
    qsort(walk->penalties, walk->count, sizeof(penalty_t), by_falling_l2);
    report->score_count = is_list ? min_size(report->score_count, walk->count) : 0;
    return walk;
}

void walk_destroy(penalty_walk_t *walk)
{
    if (walk)
        free(walk->chosen_point);
    free(walk);
}

/* The position of the lowest held-out loss among the values that converged, or else among all. */
static size_t best_score(const fit_report_t *report)
{
    size_t best = 0;
    for (size_t i = 1; i < report->score_count; i++) {
        const fit_score_t *score = &report->scores[i], *rival = &report->scores[best];
        bool lower = score->heldout_loss < rival->heldout_loss;
        if (score->converged == rival->converged ? lower : score->converged)
            best = i;
    }
    return best;
}

static solve_order_t next_penalty(penalty_walk_t *walk)
{
    const fit_report_t *report = walk->report;
    bool spent = report->passes >= walk->settings->max_passes && report->score_count > 0;
    walk->passes_before = report->passes;
    if (report->score_count < walk->count && !spent)
        return (solve_order_t){ROWS_TRAINING, walk->penalties[report->score_count]};
    if (walk->has_chosen)
        vector_copy(walk->size, walk->chosen_point, walk->point);
    return (solve_order_t){ROWS_ALL, walk->penalties[best_score(report)]};
}

solve_order_t walk_first(penalty_walk_t *walk)
{
    return walk->count > 1 ? next_penalty(walk) : (solve_order_t){ROWS_ALL, walk->penalties[0]};
}

static void record_score(penalty_walk_t *walk, double heldout_loss)
{
    fit_report_t *report = walk->report;
    size_t position = report->score_count++;
    report->scores[position].heldout_loss = fmin(heldout_loss, DBL_MAX);
    report->scores[position].passes = report->passes - walk->passes_before;
    if (best_score(report) != position)
        return;
    vector_copy(walk->size, walk->point, walk->chosen_point);
    walk->has_chosen = true;
}

bool walk_next(penalty_walk_t *walk, const solve_t *ended, solve_order_t *order)
{
    if (order->rows == ROWS_HELD_OUT && ended->status != FIT_FAILED) {
        record_score(walk, ended->best.value);
        *order = next_penalty(walk);
        return true;
    }
    if (order->rows != ROWS_TRAINING || !isfinite(ended->best.value))
        return false;
    walk->report->scores[walk->report->score_count] = (fit_score_t){
        .l2 = order->penalty.l2, .objective = ended->best.value, .converged = ended->status == FIT_CONVERGED};
    *order = (solve_order_t){.rows = ROWS_HELD_OUT};
    return true;
}
