/* What a release can do beyond the first one, so that peers of different releases work together.
 *
 * A set of capabilities is a uint64_t, and the first release has the empty set. To add one, give it the next
 * bit here and a row in capabilities.c. Bits and names travel on the wire, so neither is ever changed or
 * used again. docs/protocol.md tells how peers exchange their sets. */
#ifndef COMMON_CAPABILITIES_H
#define COMMON_CAPABILITIES_H

#include <stddef.h>
#include <stdint.h>

#include "common/err.h"

#define CAPABILITY_INTRODUCTION (UINT64_C(1) << 0)
#define CAPABILITY_EXACT_CHECK (UINT64_C(1) << 1)
#define CAPABILITY_WIDE (UINT64_C(1) << 2)
#define CAPABILITY_SHARED_SPELLINGS (UINT64_C(1) << 3)
#define CAPABILITY_SPARSE_FEATURES (UINT64_C(1) << 4)
#define CAPABILITY_POOLS (UINT64_C(1) << 5)
#define CAPABILITY_JOB_PAGES (UINT64_C(1) << 6)
#define CAPABILITY_RELOAD (UINT64_C(1) << 7)
#define CAPABILITY_MODELS (UINT64_C(1) << 8)
#define CAPABILITY_SELECTION (UINT64_C(1) << 10)
#define CAPABILITY_INFERENCE (UINT64_C(1) << 9)
#define CAPABILITY_EVALUATION (UINT64_C(1) << 11)
#define CAPABILITY_NOTICES (UINT64_C(1) << 12)
#define CAPABILITY_GROUPS (UINT64_C(1) << 13)

typedef struct {
    uint64_t bit;
    const char *name;   /* for JSON */
    const char *phrase; /* completes "the job needs ..." */
    bool master_only;   /* a job that needs it can still use workers that lack it */
} capability_t;

const capability_t *capability_at(size_t position); /* NULL after the last */
uint64_t capability_named(const char *name);        /* its bit, or 0 if this release does not know it */

uint64_t capabilities_all(void);                   /* those of this release */
uint64_t capabilities_for_workers(uint64_t needs); /* the part of a job's needs that falls on its workers */

/* Fails unless `offered` has all of `needs`. The error tells the user to upgrade `peer`, which is a phrase
 * such as "worker w1". */
bool capabilities_require(uint64_t needs, uint64_t offered, const char *peer, err_t *err);

#endif
