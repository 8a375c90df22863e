/* The limits that control groups put on this process, under version 1 or 2. A limit may be on any ancestor
 * of its group, and all the processes below that ancestor share it.
 *
 * `root` is put before every path: it is "" for the running system. */
#ifndef COMMON_CGROUP_H
#define COMMON_CGROUP_H

#include <stdint.h>

/* Both are UINT64_MAX without a limit. */
uint64_t cgroup_free_memory(const char *root); /* cached files count as free */
uint64_t cgroup_cores(const char *root);       /* the quota, rounded up */

#endif
