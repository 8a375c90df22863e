#include "data/text/scan.h"

#include <stdatomic.h>

ISA_DECLARE(scan_kernels_t, scan_table);

const scan_kernels_t *scan_kernels_for(isa_t isa)
{
    static const scan_kernels_t *const variants[ISA_COUNT] = ISA_VARIANTS(scan_table);
    return variants[isa];
}

const scan_kernels_t *scan_kernels(void)
{
    static const scan_kernels_t *_Atomic best;
    if (!best)
        best = scan_kernels_for(isa_best());
    return best;
}
