/* What one solve has learned of the curvature that a later one on much the same rows can use: the pairs of
 * L-BFGS and of DAve-QN's probes. They only propose steps, so stale ones cost passes and never exactness. One
 * thread at a time. */
#ifndef SOLVER_MASTER_LESSONS_H
#define SOLVER_MASTER_LESSONS_H

typedef struct lessons lessons_t;
struct secants;
struct probe_pairs;

lessons_t *lessons_new(void);
void lessons_destroy(lessons_t *lessons);

/* Takes the model (secants.h) and leaves it empty, unless it has no pairs. */
void lessons_keep(lessons_t *lessons, struct secants *model);

/* Gives a new model the pairs that were kept, if they have its shape and penalty. Either way, they are then
 * gone. */
void lessons_recall(lessons_t *lessons, struct secants *model);

struct probe_pairs *lessons_probe_pairs(lessons_t *lessons); /* borrowed */

#endif
