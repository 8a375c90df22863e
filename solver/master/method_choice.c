#include "solver/master/method_choice.h"

#include <math.h>
#include <stdio.h>

#include "common/capabilities.h"
#include "solver/master/inference.h"
#include "solver/master/plan.h"
#include "solver/master/plan_wide.h"

static const method_t *const methods[] = {
    [METHOD_DAVE_QN] = &dave_qn_method,
    [METHOD_DAVE_RPG] = &dave_rpg_method,
    [METHOD_DANE] = &dane_method,
    [METHOD_LBFGS] = &lbfgs_method,
};

/* Workers that are too old for l-bfgs get what `auto` would give them. */
const method_t *method_by_settings(const fit_settings_t *settings, bool has_l1, uint64_t capabilities)
{
    bool too_new = settings->method == METHOD_LBFGS && !(capabilities & CAPABILITY_WIDE);
    if (settings->method != METHOD_AUTO && !too_new)
        return methods[settings->method];
    return has_l1 ? &dave_rpg_method : &dave_qn_method;
}

static const method_t *plain_method(const solve_t *solve)
{
    return method_by_settings(solve->settings, solve->problem.penalty.l1 > 0, solve->capabilities);
}

/* Only exact steps can prove a fit without a penalty, so where they are cheap it needs no others. */
static const method_t *fastest_method(const solve_t *solve, exact_plan_t exact)
{
    curvature_choice_t curvature = solve->settings->curvature;
    bool wide = (curvature == CURVATURE_AUTO || curvature == CURVATURE_DIAGONAL) && plan_prefers_wide(solve);
    if (exact.at_once && curvature == CURVATURE_AUTO && (!wide || penalty_is_none(solve->problem.penalty)))
        return &newton_method;
    if (wide && curvature == CURVATURE_AUTO && plan_prefers_dual(solve))
        return &dual_method;
    return wide ? &lbfgs_method : plain_method(solve);
}

/* A user who names a first-order method or a cheap curvature gets exact steps only at the very end. */
const method_t *method_choose(solve_t *solve)
{
    const fit_settings_t *settings = solve->settings;
    exact_plan_t exact = plan_exact(solve);
    bool is_auto = settings->method == METHOD_AUTO && settings->safeguard;
    bool second_order = (settings->method == METHOD_AUTO || settings->method == METHOD_DAVE_QN) &&
                        (settings->curvature == CURVATURE_AUTO || settings->curvature == CURVATURE_FULL);
    solve->rule.exact = exact.possible ? &newton_method : NULL;
    solve->rule.exact_after =
        second_order && settings->safeguard ? solve->report->passes + exact.passes : INFINITY;
    const method_t *method =
        inference_plan(solve, is_auto ? fastest_method(solve, exact) : plain_method(solve));
    snprintf(solve->report->method, sizeof solve->report->method, "%s", method->name);
    return method;
}
