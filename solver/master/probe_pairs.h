/* The steps between DAve-QN's probes, each with its exact change of gradient. The workers' own matrices are
 * lost when a job restarts. These pairs then give every worker a share of one matrix that knows nearly as
 * much. */
#ifndef SOLVER_MASTER_PROBE_PAIRS_H
#define SOLVER_MASTER_PROBE_PAIRS_H

#include "solver/master/probe.h"
#include "solver/master/recursion.h"

/* Starts zeroed. */
typedef struct probe_pairs {
    size_t size, room, count, next;
    double l2;
    double *numbers; /* the last probe's point and gradient, then a ring of pairs */
    bool has_probe;
} probe_pairs_t;

/* Keeps the pairs only if they are of this problem. Without memory, it keeps none from then on. */
void probe_pairs_open(probe_pairs_t *pairs, const problem_t *problem);
void probe_pairs_forget(probe_pairs_t *pairs);
void probe_pairs_release(probe_pairs_t *pairs);

void probe_pairs_add(probe_pairs_t *pairs, const probe_t *probe);

/* Teaches up to `most` of the newest to a recursion that has just restarted, and lists in `taught` what its
 * matrix gained. The caller then centres the recursion again. */
void probe_pairs_teach(const probe_pairs_t *pairs, size_t most, recursion_t *recursion, terms_t *taught);

#endif
