/* One shard's part of the smooth objective,
 *
 *     f_i(x) = scale * (sum over its rows of weight * loss) + share * (the l2 penalty),
 *
 * where scale is one over the weight of all shards' rows. The parts add up to the whole. One threaded sweep
 * over the rows gives the value, the gradient and, if asked, the moments of the curvature. */
#ifndef SOLVER_WORKER_OBJECTIVE_H
#define SOLVER_WORKER_OBJECTIVE_H

#include "common/team.h"
#include "solver/curvature.h"
#include "solver/worker/rows.h"

typedef struct sweeper sweeper_t;

typedef struct {
    problem_t problem;
    rows_t rows;
    double scale, share;
    double sweeps;   /* over the rows so far; whatever makes one adds it */
    bool repeatable; /* each thread takes fixed rows, not the next that are free */
    isa_t isa;
    team_t *team;
    panel_t point;                     /* the last one evaluated */
    size_t range_count, *range_starts; /* the rows, cut into ranges of equal cost */
    size_t sweeper_count;
    sweeper_t *sweepers;
} objective_t;

/* The dataset and the team outlive the objective. It starts as the mean over this shard alone.
 * NULL when memory runs out. */
objective_t *objective_new(const problem_t *problem, const dataset_t *dataset, team_t *team, isa_t isa);
void objective_destroy(objective_t *objective);

/* The result is not finite if the value or the gradient overflowed. */
double objective_evaluate(objective_t *objective, const double *point, double *gradient);

/* The same with no gradient and no penalty. */
double objective_loss(objective_t *objective, const double *point);

/* Also fills each block's mass, means and diagonal, without the penalty. `row_curvatures`, if given, takes
 * a number for each block and row, [block * rows + row], that is proportional to the row's curvature.
 * False when memory runs out. */
bool objective_measure(objective_t *objective, const double *point, double *value, double *gradient,
                       curvature_t *curvature, float *row_curvatures);

/* This shard's part of the confusion (see class_tree.h) at the last point, from a sample of rows. */
void objective_confusion(objective_t *objective, double *confusion);

/* Runs work on every thread that the shard is large enough to use. */
void objective_run(objective_t *objective, team_work_t *work, void *context);

#endif
