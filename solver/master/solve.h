/* One minimisation under one penalty, as every method sees it: the problem, the shards, the best checked
 * point and the stop rule. */
#ifndef SOLVER_MASTER_SOLVE_H
#define SOLVER_MASTER_SOLVE_H

#include "solver/master/free_columns.h"
#include "solver/master/lessons.h"
#include "solver/master/probe.h"
#include "solver/master/report.h"
#include "solver/master/shards.h"
#include "solver/settings.h"

#define MASTER_OUT_OF_MEMORY "out of memory on the master: use fewer features, or a machine with more memory"

/* Objectives that differ by less than this fraction are compared through their gradients. */
static const double INDISTINCT = 1e-12;

typedef struct {
    double *point, *gradient; /* the point is the start until the first probe is judged */
    double value;             /* with both penalties; infinite until then */
    double gap, gradient_norm;
} best_t;

typedef struct {
    double separable_below; /* an objective under this proves that no row is misclassified */
    double exact_below;     /* an objective under this is zero but for rounding */
    double wild_above;      /* no objective at the plain start comes near this */
    double plain_intercept; /* of that start, which has no weights */

    /* Exact Newton steps can prove what the penalty cannot. */
    const struct method *exact; /* NULL if they are beyond these workers, or this memory */
    double exact_after;         /* the count of passes from which they are the faster way too */

    moments_t scales;  /* of the features, pooled over the outputs, from the last solve_set_scales */
    double least_mass; /* of any output there */
    double rows;
    bool scales_are_fresh; /* they were measured at the probe about to be judged */
    bool wants_anchor;     /* the last probe would have ended the solve if they had been */

    size_t idle_checks; /* probes since the objective or the gap last fell to a new low */
    double low_value, low_gap;
} stop_rule_t;

typedef struct {
    problem_t problem;
    const schema_t *schema;
    const fit_settings_t *settings;
    double memory;
    uint64_t capabilities;
    lessons_t *lessons;                 /* or NULL */
    const free_columns_t *free_columns; /* or NULL */
    bool is_trial;                      /* its point is only to be scored */
    solve_shards_t shards;
    fit_report_t *report; /* the solve keeps its counters, names and message */
    uint64_t phase;       /* a reply to a request from an earlier phase never reaches the method */

    size_t size; /* of a point */
    fit_status_t status;
    const struct method *successor; /* the method that is to go on from the best point */
    best_t best;
    stop_rule_t rule;
    json_t *inference;   /* the standard errors at the best point, once they are known */
    evaluation_t answer; /* room for the reply being read */
} solve_t;

/* The caller fills in the first group of fields and the best point, which stay the caller's. `total` is the
 * census of all shards, and `mass` the weight of the rows that count. Release it after a failure too. */
bool solve_init(solve_t *solve, const census_t *total, double mass);
void solve_release(solve_t *solve);

/* Makes an ended solve run again from its best point, under another penalty. */
void solve_reopen(solve_t *solve, penalty_t penalty);

/* Returns whether allocations `succeeded`, and fails the solve if not. */
bool solve_allocated(solve_t *solve, bool succeeded);

void solve_begin_phase(solve_t *solve);
void solve_name_form(solve_t *solve, curvature_form_t form); /* in the report */
void solve_set_scales(solve_t *solve, const curvature_t *measured);

/* Takes a finished probe, and returns whether it became the best point. It may end the method. */
bool solve_judge(solve_t *solve, const probe_t *probe);

/* For a method with a proof of its own. The probe becomes the best point, which may fail the solve. */
void solve_take(solve_t *solve, const probe_t *probe, double gap);
bool solve_is_within_tol(const solve_t *solve, double gap);
void solve_converge(solve_t *solve, double gap);

double solve_value(const solve_t *solve, const probe_t *probe); /* with the l1 penalty */

/* False once the method under way has nothing more to do. */
static inline bool solve_goes_on(const solve_t *solve)
{
    return solve->status == FIT_RUNNING && !solve->successor;
}

/* How much higher a finished probe is than the best point, with digits left even below rounding level. */
double solve_rise(const solve_t *solve, const probe_t *probe);

/* These count a shard's reply in the report. */
void solve_count_update(solve_t *solve, size_t shard);
void solve_count_passes(solve_t *solve, size_t shard);

void solve_stop(solve_t *solve, fit_status_t status, const char *reason);
void solve_stall(solve_t *solve); /* hands over to exact steps, or else ends the solve */

/* Refuses a start that overflowed or is far worse than the plain one. It then moves the best point there, for
 * the method to begin again, or ends the solve if it was there already. */
bool solve_accept_start(solve_t *solve, const probe_t *probe);

#endif
