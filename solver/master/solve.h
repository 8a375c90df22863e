/* One minimisation, as every method sees it: the problem, the shards, the best checked point and the stop
 * rule. A fit runs one solve for each value of l2. */
#ifndef SOLVER_MASTER_SOLVE_H
#define SOLVER_MASTER_SOLVE_H

#include "solver/census.h"
#include "solver/master/fit.h"
#include "solver/master/probe.h"

/* Objectives that differ by less than this fraction are compared through their gradients. */
static const double INDISTINCT = 1e-12;

typedef struct {
    census_t census;
    double share;     /* of the weight of the rows that count; above zero */
    double row_share; /* of all rows: the passes that one evaluation makes */
    bool heard;       /* in this epoch */
    bool fresh;       /* its outstanding request was made in this epoch */
    bool busy;        /* it has a request outstanding */
    bool probing;     /* an asynchronous method sets this when that request is for its probe */
    double asked_at, pace;
} solve_shard_t;

typedef struct {
    problem_t problem;
    size_t size; /* of a point */
    const fit_settings_t *settings;
    double memory;
    size_t shard_count;
    solve_shard_t *shards;
    double separable_below; /* an objective under this proves that no row is misclassified */
    double exact_below;     /* an objective under this is zero but for rounding */
    double wild_above;      /* no objective at zero comes near this */
    double now;             /* when the last reply arrived */
    fit_report_t *report;   /* the solve keeps its counters, names and message */

    fit_status_t status;
    const struct method *successor; /* set by a method that wants another to go on from the best point */
    double *best, *best_gradient;   /* `best` is the start until the first probe is judged */
    double best_value;              /* with both penalties; infinite until then */
    double gap, gradient_norm;
    moments_t scales;      /* of the features, pooled over the outputs, from the last solve_set_scales */
    bool scales_are_fresh; /* they were measured at the probe about to be judged */
    bool wants_anchor;     /* the last probe would have converged if they had been */
    evaluation_t answer;   /* room for the reply being read */

    size_t idle_checks; /* probes since the objective or the gap last fell to a new low */
    double low_value, low_gap;
    size_t heard_count;
} solve_t;

/* The caller fills in the first group of fields and `best`, which stay the caller's. */
void solve_init(solve_t *solve);
void solve_release(solve_t *solve);

void solve_name_form(solve_t *solve, curvature_form_t form); /* in the report */
void solve_set_scales(solve_t *solve, const curvature_t *measured);

/* Takes a finished probe, and returns whether it became the best point. It may end the solve. */
bool solve_judge(solve_t *solve, const probe_t *probe);

/* How much higher a finished probe is than the best point, with digits left even below rounding level. */
double solve_rise(const solve_t *solve, const probe_t *probe);

/* Counts an update from a shard, and the paper's epochs. */
void solve_count_update(solve_t *solve, size_t shard);
void solve_count_passes(solve_t *solve, size_t shard, double evaluations);

void solve_stop(solve_t *solve, fit_status_t status, const char *reason);
void solve_stall(solve_t *solve);

/* Refuses a start that overflowed or is far worse than zero. It then moves the best point to zero, for the
 * method to begin again, or ends the solve if the start was zero already. */
bool solve_accept_start(solve_t *solve, const probe_t *probe);

#endif
