/* The labels that a loss accepts, and how they become targets. Each loss states its own (model/loss/loss.h),
 * so whoever makes a schema passes in the way to look one up. */
#ifndef DATA_SCHEMA_LABEL_DOMAIN_H
#define DATA_SCHEMA_LABEL_DOMAIN_H

#include <stdbool.h>

typedef enum {
    TARGET_BINARY,   /* one output; a target is 0 or 1, the position of the row's class */
    TARGET_CLASSES,  /* one output for each class; a target is the position of the row's class */
    TARGET_REAL,     /* one output; a target is the response */
    TARGET_COUNT,    /* the same, never negative */
    TARGET_POSITIVE, /* the same, above zero */
    TARGET_SHARE,    /* one output; a target is the share of the row's trials that succeeded */
} target_kind_t;

typedef struct {
    const char *loss; /* its name, which is never freed; NULL if there is no such loss */
    target_kind_t target;
    bool takes_trials; /* and its target is then TARGET_SHARE */
    bool recent;       /* the first release lacks it */
} label_domain_t;

typedef label_domain_t label_domain_finder_t(const char *loss);

#endif
