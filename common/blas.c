#include "common/blas.h"

#include <cblas.h>
#include <limits.h>
#include <malloc.h>
#include <pthread.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/machine.h"
#include "common/text.h"

enum {
    BUFFER_BYTES = 129 << 20, /* OpenBLAS's, with its guard pages */
    SMALL_STACK_BYTES = 2 << 20,
};

/* OpenBLAS exports these, but has no header for them. A buffer that is freed stays mapped. */
void *blas_memory_alloc(int position);
void blas_memory_free(void *buffer);

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static size_t mapped, claimed, loans;
static int owners_threads;

static bool is_limited(int resource)
{
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

static bool same_name(const char *variable, const char *other)
{
    return strncmp(variable, other, strcspn(other, "=") + 1) == 0;
}

void blas_restart_if_needed(int argc, char **argv, char **variables)
{
    static char *const wanted[] = {"OPENBLAS_NUM_THREADS=1", "OMP_NUM_THREADS=1"};
    (void)argc;
    if (!is_limited(RLIMIT_AS) && !is_limited(RLIMIT_DATA) && openblas_get_parallel() != OPENBLAS_OPENMP)
        return;
    size_t count = 0, present = 0;
    for (; variables[count]; count++)
        for (size_t i = 0; i < COUNT_OF(wanted); i++)
            present |= (size_t)(strcmp(variables[count], wanted[i]) == 0) << i;
    char program[PATH_MAX] = "";
    if (present == (1 << COUNT_OF(wanted)) - 1 || readlink("/proc/self/exe", program, sizeof program - 1) < 0)
        return;
    char **extended = must_alloc(COUNT_OF(wanted) + count + 1, sizeof *extended);
    memcpy(extended, wanted, sizeof wanted);
    for (size_t i = 0, kept = COUNT_OF(wanted); i < count; i++)
        if (!same_name(variables[i], wanted[0]) && !same_name(variables[i], wanted[1]))
            extended[kept++] = variables[i];
    execve(program, argv, extended);
    free(extended);
}

/* By default each thread takes 64 MiB of addresses for an arena, and 8 MiB for its stack. */
static void spare_addresses(void)
{
    mallopt(M_ARENA_MAX, 1);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, SMALL_STACK_BYTES);
    pthread_setattr_default_np(&attributes);
    pthread_attr_destroy(&attributes);
}

static bool check_build(err_t *err)
{
    return openblas_get_parallel() != OPENBLAS_SEQUENTIAL ||
           err_fail(err, "the serial build of OpenBLAS gives wrong results on several threads; install "
                         "libopenblas0-pthread, and choose it with update-alternatives");
}

bool blas_start(err_t *err)
{
    if (!check_build(err))
        return false;
    openblas_set_num_threads(1);
    if (machine_free_addresses() != UINT64_MAX)
        spare_addresses();
    return true;
}

bool blas_borrow(err_t *err)
{
    if (!check_build(err))
        return false;
    pthread_mutex_lock(&lock);
    if (loans++ == 0) {
        owners_threads = openblas_get_num_threads();
        openblas_set_num_threads(1);
    }
    pthread_mutex_unlock(&lock);
    return true;
}

void blas_end_loan(void)
{
    pthread_mutex_lock(&lock);
    if (--loans == 0)
        openblas_set_num_threads(owners_threads);
    pthread_mutex_unlock(&lock);
}

size_t blas_most_callers(void)
{
    return max_size(machine_free_addresses() / 2 / BUFFER_BYTES, 1);
}

/* Holding buffers at once makes OpenBLAS map as many. Any that the other claimants are not using is there. */
static bool map_buffers(size_t count, err_t *err)
{
    void **held = must_alloc(count, sizeof *held);
    size_t taken = 0, idle = mapped - min_size(claimed, mapped);
    while (taken < count && (taken < idle || machine_free_addresses() >= BUFFER_BYTES))
        held[taken++] = blas_memory_alloc(0);
    mapped = max_size(mapped, taken);
    for (size_t i = 0; i < taken; i++)
        blas_memory_free(held[i]);
    free(held);
    return taken == count ||
           err_fail(err,
                    "OpenBLAS needs %s of address space for each thread, and `ulimit -v` or `-d` leaves %s",
                    text_bytes(BUFFER_BYTES).text, text_bytes(machine_free_addresses()).text);
}

bool blas_claim(size_t callers, err_t *err)
{
    pthread_mutex_lock(&lock);
    bool ok = machine_free_addresses() == UINT64_MAX || claimed + callers <= mapped ||
              map_buffers(claimed + callers, err);
    claimed += ok ? callers : 0;
    pthread_mutex_unlock(&lock);
    return ok;
}

void blas_give_back(size_t callers)
{
    pthread_mutex_lock(&lock);
    claimed -= callers;
    pthread_mutex_unlock(&lock);
}
