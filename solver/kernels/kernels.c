#include "solver/kernels/kernels.h"

#include "solver/kernels/rank_one.h"

ISA_DECLARE(kernels_t, dense_kernels);
ISA_DECLARE(kernels_t, sparse_kernels);
ISA_DECLARE(row_kernels_t, row_kernels);
ISA_DECLARE(rank_one_kernels_t, rank_one_table);

const kernels_t *kernels_for(const block_t *block, isa_t isa)
{
    static const kernels_t *const dense[ISA_COUNT] = ISA_VARIANTS(dense_kernels);
    static const kernels_t *const sparse[ISA_COUNT] = ISA_VARIANTS(sparse_kernels);
    return block->starts ? sparse[isa] : dense[isa];
}

const row_kernels_t *row_kernels_for(isa_t isa)
{
    static const row_kernels_t *const variants[ISA_COUNT] = ISA_VARIANTS(row_kernels);
    return variants[isa];
}

const rank_one_kernels_t *rank_one_kernels(void)
{
    static const rank_one_kernels_t *const variants[ISA_COUNT] = ISA_VARIANTS(rank_one_table);
    static const rank_one_kernels_t *_Atomic best;
    if (!best)
        best = variants[isa_best()];
    return best;
}
