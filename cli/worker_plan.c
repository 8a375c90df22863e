#include "cli/worker_plan.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "common/alloc.h"

enum {
    BYTES_FOR_A_THREAD = 1 << 17, /* with less, waking a thread costs more than it saves */
    THREADS_FOR_A_WORKER = 16,    /* threads share one set of curvature, so they come before more workers */
};

#define UNKNOWN_SIZE ((uint64_t)1 << 40) /* a pipe or folder may be large, so it gets every core */

bool worker_plan_measure(names_t paths, inputs_t *inputs, err_t *err)
{
    *inputs = (inputs_t){0};
    for (size_t i = 0; i < paths.count; i++) {
        struct stat status;
        if (stat(paths.items[i], &status) != 0)
            return err_fail(err, "%s: %s", paths.items[i], strerror(errno));
        inputs->bytes += S_ISREG(status.st_mode) ? (uint64_t)status.st_size : UNKNOWN_SIZE;
        inputs->once |= !S_ISREG(status.st_mode) && !S_ISDIR(status.st_mode);
    }
    return true;
}

worker_plan_t worker_plan_choose(worker_plan_t wish, size_t files, inputs_t inputs, size_t cores)
{
    size_t useful = min_size(cores, 1 + inputs.bytes / BYTES_FOR_A_THREAD);
    worker_plan_t plan = wish;
    if (!plan.workers && plan.threads)
        plan.workers = max_size(useful / max_size(plan.threads, THREADS_FOR_A_WORKER), 1);
    else if (!plan.workers)
        plan.workers = (useful + THREADS_FOR_A_WORKER - 1) / THREADS_FOR_A_WORKER;
    if (inputs.once && plan.workers != files)
        plan.workers = 1;
    if (!plan.threads)
        plan.threads = max_size(useful / plan.workers, 1);
    plan.file_each = plan.workers == files && files > 1;
    return plan;
}
