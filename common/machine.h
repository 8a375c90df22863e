/* What this machine offers to this process. */
#ifndef COMMON_MACHINE_H
#define COMMON_MACHINE_H

#include <stddef.h>
#include <stdint.h>

double machine_seconds(void);       /* a monotonic clock */
size_t machine_cores(void);         /* cores that the process may use, within its cgroup's quota */
uint64_t machine_free_memory(void); /* bytes that it can still take, within its cgroup and resource limits */
uint64_t
machine_free_addresses(void); /* the same within `ulimit -v` and `-d` alone; UINT64_MAX without them */

/* Processes that plan their work at the same moment would each count on all the free memory, so each may be
 * given a share of it. Set that before starting threads. */
void machine_set_memory_share(double share);
uint64_t machine_memory_share(void);

#endif
