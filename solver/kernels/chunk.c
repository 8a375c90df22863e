#include "solver/kernels/chunk.h"

ISA_DECLARE(chunk_kernels_t, chunk_kernels);

const chunk_kernels_t *chunk_kernels_for(isa_t isa)
{
    static const chunk_kernels_t *const variants[ISA_COUNT] = ISA_VARIANTS(chunk_kernels);
    return variants[isa];
}
