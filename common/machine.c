#include "common/machine.h"

#include <sched.h>
#include <sys/resource.h>
#include <time.h>
#include <uv.h>

#include "common/alloc.h"
#include "common/cgroup.h"
#include "common/file.h"

double machine_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

size_t machine_cores(void)
{
    cpu_set_t allowed;
    size_t cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? (size_t)CPU_COUNT(&allowed) : 1;
    return min_size(cores, cgroup_cores(""));
}

static uint64_t left_under(int resource, const char *used_key)
{
    struct rlimit limit;
    if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY)
        return UINT64_MAX;
    return limit.rlim_cur - min_size(file_find_number("/proc/self/status", used_key) * 1024, limit.rlim_cur);
}

uint64_t machine_free_addresses(void)
{
    return min_size(left_under(RLIMIT_AS, "VmSize:"), left_under(RLIMIT_DATA, "VmData:"));
}

static uint64_t free_to_all(void)
{
    uint64_t available = file_find_number("/proc/meminfo", "MemAvailable:") * 1024;
    if (available == 0)
        available = uv_get_total_memory();
    return min_size(available, cgroup_free_memory(""));
}

uint64_t machine_free_memory(void)
{
    return min_size(free_to_all(), machine_free_addresses());
}

static double own_share = 1;

void machine_set_memory_share(double share)
{
    own_share = share;
}

uint64_t machine_memory_share(void)
{
    uint64_t share = (uint64_t)(own_share * (double)free_to_all());
    return min_size(share, machine_free_addresses());
}
