/* The inside of a fit. fit.c makes it and takes its census, fit_solves.c runs the solves that its walk
 * orders, and fit_messages.c passes requests and replies between a shard and the method under way. */
#ifndef SOLVER_MASTER_FIT_PRIVATE_H
#define SOLVER_MASTER_FIT_PRIVATE_H

#include "solver/master/fit.h"
#include "solver/master/head_start.h"
#include "solver/master/method.h"
#include "solver/master/penalty_factors.h"
#include "solver/master/walk.h"

typedef struct {
    census_t census;
    double fold_masses[LIMIT_FOLDS];
    shard_link_t link;
    double set_up_at;
    bool set_up; /* it was asked for its census */
    bool has_factors;
    bool to_score;      /* it has yet to be asked for its held-out loss */
    bool briefed;       /* on the solve under way */
    ptrdiff_t position; /* in that solve, or -1 if none of its rows count */
    uint64_t phase;     /* of the solve, when its outstanding request was made */
    uint64_t ticket;    /* the number of that request, from 1; 0 if it has none */
    double passes;      /* that request's */
} fit_shard_t;

struct fit {
    fit_settings_t settings;
    const schema_t *schema;
    problem_t problem;
    penalty_factors_t *factors; /* NULL if every weight has the same penalty */
    double memory;
    uint64_t capabilities;
    lessons_t *lessons;
    double *class_weights;
    double *point; /* the best of the solve under way */
    fit_report_t report;

    fit_shard_t *shards;
    size_t shard_count, uncounted;
    uint64_t requests;
    census_t total;

    penalty_walk_t *walk;
    solve_order_t order;
    double passes_before;    /* its solve */
    double mass;             /* of the rows that count in the solve */
    bool has_start;          /* it was given a point */
    bool links_known;        /* or not worth timing */
    head_start_t head_start; /* while that is the solve under way */
    double head_start_ends;
    fit_settings_t solve_settings;
    solve_t solve;
    const method_t *method;
    void *state; /* the method's */

    /* After a solve on training rows, while the method waits. */
    size_t unscored; /* shards */
    held_out_t held_out;
};

void fit_fail(fit_t *fit, const char *reason);
double fit_holdout_fraction(const fit_t *fit); /* 0 under folds, or with nothing to choose */
void fit_finish_census(fit_t *fit);

void fit_begin_solve(fit_t *fit); /* the one in the order */
void fit_end_solve(fit_t *fit);

/* One of these follows each reply to a method, and the last follows the last held-out score. */
void fit_follow_head_start(fit_t *fit);
void fit_follow_solve(fit_t *fit);
void fit_walk_on(fit_t *fit);

#endif
