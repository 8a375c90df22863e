/* What this machine offers to this process. */
#ifndef COMMON_MACHINE_H
#define COMMON_MACHINE_H

#include <stddef.h>
#include <stdint.h>

double machine_seconds(void);       /* a monotonic clock */
size_t machine_cores(void);         /* cores that the process may use, within its cgroup's quota */
uint64_t machine_free_memory(void); /* bytes that it can still take, within its cgroup and resource limits */

#endif
