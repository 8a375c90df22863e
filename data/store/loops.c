#include "data/store/loops.h"

#include "common/isa.h"

ISA_DECLARE(store_loops_t, store_loops);

const store_loops_t *store_loops(void)
{
    static const store_loops_t *const variants[ISA_COUNT] = ISA_VARIANTS(store_loops);
    static const store_loops_t *_Atomic best;
    if (!best)
        best = variants[isa_best()];
    return best;
}
