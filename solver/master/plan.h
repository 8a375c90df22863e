/* The choices that DAve-QN makes from estimates of time and memory. The costs of links are
 * measured, except in a synchronous job, which makes the same choices on any machine with enough memory. */
#ifndef SOLVER_MASTER_PLAN_H
#define SOLVER_MASTER_PLAN_H

#include "solver/master/solve.h"

typedef struct {
    curvature_form_t form;
    bool fold;             /* the terms into a matrix, and then they have no limit */
    size_t history;        /* the listed terms at which to anchor */
    size_t most_history;   /* what memory allows */
    size_t sample;         /* rows for each full block, over all shards */
    double model_budget;   /* doubles that are worth sweeping on the master for one l1 step */
    double anchor_cost;    /* in passes */
    double full_after;     /* the count of passes at which `auto` gives up on the diagonal */
    double worth_a_change; /* passes that it seems to have left, from which it does so sooner */
} plan_t;

/* Stops the solve, with the estimate and what to change, if it cannot fit in memory. */
bool plan_make(plan_t *plan, solve_t *solve, curvature_choice_t choice);

typedef struct {
    double master, worker; /* bytes */
} memory_need_t;

bool plan_fits(const solve_t *solve, memory_need_t needed);
bool plan_fits_or_stop(solve_t *solve, memory_need_t needed, const char *advice);

/* The same check for a method that holds only so many points on the master and on a worker, beside
 * the messages in flight. */
bool plan_fits_points(solve_t *solve, double on_master, double on_worker);

typedef struct {
    bool possible; /* with these workers and this memory */
    bool at_once;  /* they are the best way from the start */
    double passes; /* of another method, which take as long as a whole solve by them */
} exact_plan_t;

/* What exact Newton steps would cost. */
exact_plan_t plan_exact(const solve_t *solve);

/* Whether DAve-QN with the full curvature should end sooner than L-BFGS, as it does when rounds are slow. */
bool plan_full_beats_lbfgs(const solve_t *solve);

/* Whether the choice of method turns on how fast the links carry bytes. */
bool plan_depends_on_links(const solve_t *solve);

size_t plan_sample(const plan_t *plan, const solve_t *solve,
                   size_t shard); /* one shard's part of the sample */

/* Local steps for each exchange of DAve-RPG: more when a sweep is brief beside the exchange. */
size_t plan_repeats(const solve_t *solve);

#endif
