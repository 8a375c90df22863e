/* When DAve-QN should anchor again. An anchor costs time and forgets what the updates have learned, so it
 * pays only while the curvature is still changing, or when progress has become slow. */
#ifndef SOLVER_MASTER_SCHEDULE_H
#define SOLVER_MASTER_SCHEDULE_H

#include "solver/master/plan.h"

typedef struct {
    size_t probes;         /* since the last anchor */
    double anchor_value;   /* the objective there */
    double anchor_time;    /* how long the slowest shard took over it */
    double recent_gaps[2]; /* at the last two probes, the older first */
    double vectors_saved;  /* of traffic for each shard, against the paper's */
    size_t slow_anchors, window_probes;
    double window_gap, window_value; /* when the window of probes began */
    size_t all_probes;               /* since the first anchor */
    double first_gap, reviewed_gap;  /* at the first review of the rate, and at the last */
} schedule_t;

void schedule_anchored(schedule_t *schedule, const solve_t *solve, double begun_at);

/* Whether the last anchor took hardly longer than a round trip. Each probe may then be one, as in Newton's
 * method. */
bool schedule_anchors_are_free(const schedule_t *schedule, const solve_t *solve, const plan_t *plan);

/* Counts a judged probe too, and says whether the diagonal should give way to the full curvature. */
bool schedule_outgrows_diagonal(schedule_t *schedule, const solve_t *solve, const plan_t *plan);

typedef enum {
    ANCHOR_NEEDLESS,
    ANCHOR_STALE, /* the curvature has changed */
    ANCHOR_SLOW,
} anchor_need_t;

/* Counts a judged probe, and says why the next one should be an anchor. */
anchor_need_t schedule_probed(schedule_t *schedule, const solve_t *solve, const plan_t *plan);

#endif
