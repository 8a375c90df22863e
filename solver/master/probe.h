/* A probe: one point that every shard evaluates, each in its own time. The answers add up to the exact
 * objective and gradient there. */
#ifndef SOLVER_MASTER_PROBE_H
#define SOLVER_MASTER_PROBE_H

#include "solver/curvature.h"

/* One shard's answer. */
typedef struct {
    double value; /* infinite after an overflow, and then there is no gradient */
    double *gradient;
} evaluation_t;

typedef struct {
    size_t size, shards;
    double *point, *gradient;
    double value; /* infinite if any shard overflowed */
    bool *asked;
    size_t missing;
} probe_t;

void evaluation_read(evaluation_t *evaluation, size_t size, reader_t *in);

bool probe_init(probe_t *probe, size_t size, size_t shards); /* false when memory runs out */
void probe_release(probe_t *probe);
void probe_open(probe_t *probe);              /* forgets the answers; the caller sets the point */
void probe_ask_again(probe_t *probe);         /* another question for every shard, which keeps the answers */
bool probe_ask(probe_t *probe, size_t shard); /* true once for each shard */
bool probe_add(probe_t *probe, const evaluation_t *evaluation); /* true when that was the last answer */

/* Ask a shard, unless it was asked already, with COMMAND_EVALUATE or COMMAND_MEASURE. */
bool probe_request(probe_t *probe, size_t shard, writer_t *out);
bool probe_request_curvature(probe_t *probe, size_t shard, const curvature_t *shape, size_t sample,
                             writer_t *out);

#endif
