#include "solver/kernels/rank_one.h"

#include "common/isa.h"
#include "solver/kernels/simd.h"

enum { MOST_OPERANDS = 2 };

typedef double group_weights_t[MOST_OPERANDS][RANK_ONE_GROUP];

/* Each term's factor times its vector's product with each operand. */
SPECIALISED void weigh(rank_one_group_t group, size_t count, const double *operands, group_weights_t weights)
{
    lanes_t sums[MOST_OPERANDS][RANK_ONE_GROUP] = {0};
    size_t whole = group.size / LANES * LANES;
    for (size_t at = 0; at < whole; at += LANES) {
        UNROLLED
        for (size_t i = 0; i < count * RANK_ONE_GROUP; i++)
            sums[i / RANK_ONE_GROUP][i % RANK_ONE_GROUP] +=
                lanes_load(group.vectors[i % RANK_ONE_GROUP] + at) *
                lanes_load(operands + i / RANK_ONE_GROUP * group.size + at);
    }
    UNROLLED
    for (size_t k = 0; k < count; k++) {
        lanes_total4(weights[k], sums[k][0], sums[k][1], sums[k][2], sums[k][3]);
        for (size_t t = 0; t < RANK_ONE_GROUP; t++) {
            for (size_t at = whole; at < group.size; at++)
                weights[k][t] += group.vectors[t][at] * operands[k * group.size + at];
            weights[k][t] *= group.factors[t];
        }
    }
}

SPECIALISED void apply_to(rank_one_group_t group, size_t count, const double *operands, double *sums)
{
    group_weights_t w;
    weigh(group, count, operands, w);
    const double *a = group.vectors[0], *b = group.vectors[1], *c = group.vectors[2], *d = group.vectors[3];
#pragma omp simd
    for (size_t at = 0; at < group.size; at++) {
        sums[at] += w[0][0] * a[at] + w[0][1] * b[at] + w[0][2] * c[at] + w[0][3] * d[at];
        if (count > 1)
            sums[group.size + at] += w[1][0] * a[at] + w[1][1] * b[at] + w[1][2] * c[at] + w[1][3] * d[at];
    }
}

static void apply(const rank_one_group_t *group, size_t count, const double *operands, double *sums)
{
    if (count == 1)
        apply_to(*group, 1, operands, sums);
    else
        apply_to(*group, MOST_OPERANDS, operands, sums);
}

const rank_one_kernels_t ISA_NAME(rank_one_table) = {apply};
