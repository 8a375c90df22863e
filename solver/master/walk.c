#include "solver/master/walk.h"

#include <math.h>

#include "common/alloc.h"
#include "solver/master/scores.h"

enum { PATH_VALUES = 50 };

/* The path's last value, beside its first. The best l1 for wide text is about a hundredth of the first, and a
 * table's weights have nearly stopped moving by a thousandth. */
static const double PATH_DEPTH = 1e-3;
static const double ZEROING_L1 = 1e100; /* the most that a job can have */

struct penalty_walk {
    const problem_t *problem;
    const fit_settings_t *settings;
    fit_report_t *report;
    penalty_t penalties[LIMIT_PENALTIES]; /* strongest first */
    size_t count, size;
    double *point;
    double *first_point;  /* of the strongest value, where the next fold starts, if `has_first_point` */
    double *chosen_point; /* of the best value so far, if `has_chosen_point` */
    bool has_first_point, has_chosen_point;
    double passes_before; /* the trial under way */
};

size_t walk_value_count(const fit_settings_t *settings)
{
    if (settings->l1.path)
        return PATH_VALUES;
    return max_size(1, min_size(max_size(settings->l2.count, settings->l1.list.count), LIMIT_PENALTIES));
}

size_t walk_trial_count(const fit_settings_t *settings)
{
    return settings_hold_rows_out(settings) ? walk_value_count(settings) * ((size_t)settings->folds + 1) : 0;
}

static int by_falling_strength(const void *a, const void *b)
{
    const penalty_t *first = a, *second = b;
    if (first->l1 != second->l1)
        return first->l1 < second->l1 ? 1 : -1;
    return (first->l2 < second->l2) - (first->l2 > second->l2);
}

static void list_penalties(penalty_walk_t *walk, double auto_l2)
{
    const fit_settings_t *settings = walk->settings;
    for (size_t i = 0; i < walk->count; i++) {
        walk->penalties[i].l2 =
            settings->l2.count > 0 ? settings->l2.items[min_size(i, settings->l2.count - 1)] : auto_l2;
        walk->penalties[i].l1 = settings->l1.list.count > 0 ? settings->l1.list.items[i] : settings->l1.value;
    }
    qsort(walk->penalties, walk->count, sizeof(penalty_t), by_falling_strength);
}

static void lay_out_path(penalty_walk_t *walk)
{
    for (size_t i = 0; i < walk->count; i++)
        walk->penalties[i].l1 = walk->report->top_l1 * pow(PATH_DEPTH, (double)i / (double)(walk->count - 1));
}

penalty_walk_t *walk_new(const problem_t *problem, const fit_settings_t *settings, double auto_l2,
                         fit_report_t *report, double *point)
{
    size_t size = problem_size(problem);
    bool ok = true;
    double *points = settings_hold_rows_out(settings) ? vector_try_new(2 * size, &ok) : NULL;
    if (!ok)
        return NULL;
    penalty_walk_t *walk = must_alloc(1, sizeof *walk);
    *walk = (penalty_walk_t){.problem = problem,
                             .settings = settings,
                             .report = report,
                             .count = walk_value_count(settings),
                             .size = size,
                             .point = point,
                             .first_point = points,
                             .chosen_point = points ? points + size : NULL};
    list_penalties(walk, auto_l2);
    report->trials = min_size(report->trials, walk_trial_count(settings));
    report->score_count = min_size(report->trials, walk->count);
    return walk;
}

void walk_destroy(penalty_walk_t *walk)
{
    if (walk)
        free(walk->first_point);
    free(walk);
}

static solve_order_t order_model(penalty_walk_t *walk)
{
    walk->report->has_chosen = walk->report->score_count > 0;
    if (walk->has_chosen_point)
        vector_copy(walk->size, walk->chosen_point, walk->point);
    return (solve_order_t){PURPOSE_MODEL, ROWS_ALL, .penalty = walk->penalties[scores_best(walk->report)]};
}

static solve_order_t order_next(penalty_walk_t *walk)
{
    const fit_report_t *report = walk->report;
    bool spent = report->passes >= walk->settings->max_passes && report->score_count > 0;
    if (report->trials == walk_trial_count(walk->settings) || spent)
        return order_model(walk);
    size_t position = report->trials % walk->count, fold = report->trials / walk->count;
    if (position == 0 && walk->has_first_point)
        vector_copy(walk->size, walk->first_point, walk->point);
    walk->passes_before = report->passes;
    bool on_all = fold > 0 && fold == (size_t)walk->settings->folds;
    return (solve_order_t){PURPOSE_TRIAL, on_all ? ROWS_ALL : ROWS_TRAINING, on_all ? 0 : fold,
                           walk->penalties[position], .continues = position > 0};
}

solve_order_t walk_first(penalty_walk_t *walk)
{
    if (walk->settings->l1.path && walk->report->top_l1 == 0) {
        vector_zero(walk->size, walk->point);
        return (solve_order_t){PURPOSE_TOP, ROWS_ALL, .penalty = {walk->penalties[0].l2, ZEROING_L1}};
    }
    if (walk->settings->l1.path)
        lay_out_path(walk);
    return order_next(walk);
}

/* The slopes are taken about the means, which removes what is left of the intercept's. */
static double steepest_slope(const solve_t *solve)
{
    const problem_t *problem = &solve->problem;
    double steepest = 0;
    for (size_t at = 0; at < solve->size; at += problem_width(problem)) {
        const double *gradient = solve->best.gradient + at;
        for (size_t j = 0; j < problem->features; j++) {
            double factor = problem_factor(problem, j);
            double slope = gradient[j] - solve->rule.scales.means[j] * gradient[problem->features];
            steepest = factor > 0 ? fmax(steepest, fabs(slope) / factor) : steepest;
        }
    }
    return steepest;
}

static bool take_top(penalty_walk_t *walk, const solve_t *ended, err_t *err)
{
    double top = steepest_slope(ended);
    if (!(top > 0 && top < ZEROING_L1))
        return err_fail(err, "l1 has no path, since no penalised weight would leave zero; give l1 a number");
    walk->report->top_l1 = top;
    lay_out_path(walk);
    return true;
}

static double count_nonzero(const penalty_walk_t *walk)
{
    size_t count = 0, width = problem_width(walk->problem);
    for (size_t at = 0; at < walk->size; at += width)
        for (size_t j = 0; j < walk->problem->features; j++)
            count += walk->point[at + j] != 0;
    return (double)count;
}

static void take_trial(penalty_walk_t *walk, const solve_t *ended, held_out_t held_out,
                       const solve_order_t *order)
{
    fit_report_t *report = walk->report;
    size_t position = report->trials++ % walk->count;
    fit_score_t *score = &report->scores[position];
    if (position == report->score_count) {
        *score = (fit_score_t){order->penalty.l2, order->penalty.l1, NAN, NAN, .converged = true};
        report->score_count++;
    }
    score->passes += report->passes - walk->passes_before;
    if (order->rows == ROWS_TRAINING) {
        score->converged &= ended->status == FIT_CONVERGED;
        score_add_fold(score, held_out.mass, held_out.mean_loss);
    }
    if (position == 0) {
        vector_copy(walk->size, walk->point, walk->first_point);
        walk->has_first_point = true;
    }
    if (order->rows == ROWS_TRAINING && walk->settings->folds > 0)
        return;
    score->objective = ended->best.value;
    score->nonzero = count_nonzero(walk);
    if (scores_best(report) == position) {
        vector_copy(walk->size, walk->point, walk->chosen_point);
        walk->has_chosen_point = true;
    }
}

bool walk_next(penalty_walk_t *walk, const solve_t *ended, held_out_t held_out, solve_order_t *order,
               err_t *err)
{
    if (order->purpose == PURPOSE_TOP && !take_top(walk, ended, err))
        return false;
    if (order->purpose == PURPOSE_TRIAL)
        take_trial(walk, ended, held_out, order);
    *order = order_next(walk);
    return true;
}
