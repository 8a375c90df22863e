#include "common/machine.h"

#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <uv.h>

double machine_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

/* The rest of the first line of a file that starts with `prefix`, or "". */
static const char *find_line(const char *path, const char *prefix, char *line, int size)
{
    FILE *file = fopen(path, "re");
    const char *rest = "";
    while (file && !*rest && fgets(line, size, file)) {
        line[strcspn(line, "\n")] = '\0';
        if (strncmp(line, prefix, strlen(prefix)) == 0)
            rest = line + strlen(prefix);
    }
    if (file)
        fclose(file);
    return rest;
}

static uint64_t find_number(const char *path, const char *prefix)
{
    char line[256];
    return strtoull(find_line(path, prefix, line, sizeof line), NULL, 10);
}

/* The first line of a file of this process's cgroup, under version 2. */
static const char *cgroup_line(const char *name, char *line, int size)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "/sys/fs/cgroup%s/%s", find_line("/proc/self/cgroup", "0::", line, size),
             name);
    return find_line(path, "", line, size);
}

/* Zero means no limit. libuv 1.44 knows only version 1 of cgroups. */
static uint64_t cgroup_limit(void)
{
    char line[512];
    uint64_t limit = strtoull(cgroup_line("memory.max", line, sizeof line), NULL, 10);
    return limit ? limit : uv_get_constrained_memory();
}

size_t machine_cores(void)
{
    cpu_set_t allowed;
    size_t cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? (size_t)CPU_COUNT(&allowed) : 1;
    char line[512], *rest;
    size_t quota = strtoull(cgroup_line("cpu.max", line, sizeof line), &rest, 10),
           period = strtoull(rest, NULL, 10);
    return quota > 0 && period > 0 && quota / period < cores ? (quota + period - 1) / period : cores;
}

static uint64_t within(uint64_t room, uint64_t limit, const char *used_key)
{
    if (limit == 0)
        return room;
    uint64_t used = find_number("/proc/self/status", used_key) * 1024;
    uint64_t left = limit > used ? limit - used : 0;
    return left < room ? left : room;
}

uint64_t machine_free_memory(void)
{
    uint64_t room = find_number("/proc/meminfo", "MemAvailable:") * 1024;
    room = within(room ? room : uv_get_total_memory(), cgroup_limit(), "RssAnon:");
    struct rlimit limit;
    return getrlimit(RLIMIT_AS, &limit) == 0 ? within(room, limit.rlim_cur, "VmSize:") : room;
}
