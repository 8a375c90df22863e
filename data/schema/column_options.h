/* What the columns mean. These belong to a job. A column is given by name, in any case, or by number. */
#ifndef DATA_SCHEMA_COLUMN_OPTIONS_H
#define DATA_SCHEMA_COLUMN_OPTIONS_H

#include "common/names.h"

typedef struct {
    names_t columns, levels; /* one level for each column */
} references_t;

typedef struct {
    char *label, *weight;
    names_t ignore;
    names_t categorical; /* expand these into indicators, whatever they look like */
    names_t numeric;     /* read these as numbers, with stray words as missing cells */
    int missing;         /* a missing_policy_t */
    int index_base;      /* an index_base_t */
    names_t
        missing_values; /* replace the usual spellings of a missing cell; need CAPABILITY_SHARED_SPELLINGS */

    /* These need CAPABILITY_MODELS. */
    char *offset, *exposure, *trials, *clusters;

    /* So do these, but only schema_settle reads them, and workers learn of them from the schema. */
    names_t interactions;    /* each is columns joined by colons */
    references_t references; /* levels that get no indicator; for the label, the class that comes first */
    bool drop_references;    /* every other text column loses its first level, */
    bool no_intercept;       /* but the first of them all keeps its levels, which add up to an intercept */

    /* The master sets these for each run. */
    uint64_t capabilities; /* that every worker has; with none, all messages are the first release's */
    bool nested_parts;     /* the parts have unequal denominators; needs CAPABILITY_SHARED_SPELLINGS */

    struct survey_watcher *watcher; /* a worker's own, which sees the rows that are surveyed; or NULL */
} column_options_t;

/* The last is only a job's, and becomes one of the others before any survey. */
typedef enum { MISSING_FILL, MISSING_ERROR, MISSING_DROP, MISSING_AUTO } missing_policy_t;
typedef enum { INDEX_BASE_AUTO, INDEX_BASE_ZERO, INDEX_BASE_ONE } index_base_t;

#endif
