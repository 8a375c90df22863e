/* Keeps OpenBLAS from hanging or corrupting the process.
 *
 * It maps a large buffer for each thread that is in one of its calls, and for each thread of its own. When
 * `ulimit -v` refuses that, it tries again for ever. So the buffers are mapped ahead, where failing is
 * possible. Its serial build is not safe on two threads, and its OpenMP build takes a thread count for all
 * threads only from the environment. */
#ifndef COMMON_BLAS_H
#define COMMON_BLAS_H

#include <stddef.h>

#include "common/err.h"

/* OpenBLAS reads the environment and starts its threads before main. Where that would do harm, this runs the
 * program again with other variables. A program's main file asks for it with BLAS_BEFORE_MAIN. */
void blas_restart_if_needed(int argc, char **argv, char **variables);
#define BLAS_BEFORE_MAIN                                                                                     \
    __attribute__((section(".preinit_array"), used)) static void (*blas_hook)(int, char **, char **) =       \
        blas_restart_if_needed

bool blas_start(err_t *err); /* gives each call one thread, and refuses the serial build */

/* The same for a library, whose program may use OpenBLAS too: its count of threads returns with the last
 * loan. */
bool blas_borrow(err_t *err);
void blas_end_loan(void);

size_t blas_most_callers(void); /* whose buffers leave half of the address space free; at least 1 */

/* Makes sure of buffers for this many more threads, until they are given back. On any thread. */
bool blas_claim(size_t callers, err_t *err);
void blas_give_back(size_t callers);

#endif
