#include "solver/kernels/kernels.h"

ISA_DECLARE(kernels_t, dense_kernels);
ISA_DECLARE(kernels_t, sparse_kernels);
ISA_DECLARE(row_kernels_t, row_kernels);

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
