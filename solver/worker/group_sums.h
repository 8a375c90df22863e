/* The products of features within the master's groups (solver/master/groups.h), times their rows' curvatures.
 */
#ifndef SOLVER_WORKER_GROUP_SUMS_H
#define SOLVER_WORKER_GROUP_SUMS_H

#include "common/bytes.h"
#include "solver/commands.h"
#include "solver/kernels/chunk.h"

typedef struct {
    size_t count;
    size_t *starts;  /* of each group's products, and then their end */
    uint32_t *seats; /* of each feature: see GROUP_SEATS */
} group_layout_t;

/* Bad input fails the reader. False when memory runs out; release it either way. */
bool group_layout_read(group_layout_t *layout, size_t features, reader_t *in);
void group_layout_release(group_layout_t *layout);

/* One thread's. Its numbers are positions among a chunk's entries, and may start as anything. */
typedef struct {
    uint32_t *latest;            /* for each group and one more: its last entry so far */
    uint32_t *previous, *paired; /* each has room for a chunk's entries */
} group_scratch_t;

void group_sums_add_batch(chunk_batch_t batch, const double *curvatures, const group_layout_t *layout,
                          group_scratch_t scratch, double *products);

#endif
