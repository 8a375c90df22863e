/* A job's options, from YAML or from the flags of `daveqn train`. */
#ifndef CONFIG_JOB_H
#define CONFIG_JOB_H

#include <stdbool.h>
#include <stdint.h>

#include "config/class_weight.h"
#include "config/options.h"

typedef enum { LOST_SHARD_FAIL, LOST_SHARD_CONTINUE } lost_shard_policy_t;

typedef struct {
    char *name, *dataset;
    int64_t shards;         /* 0: those that are present, once there is one and none is still loading */
    double shard_timeout;   /* seconds to wait for a lost shard */
    double arrival_timeout; /* the same for one that was never there; 0: no limit */
    int on_lost_shard;      /* a lost_shard_policy_t */

    column_options_t columns;
    char *loss; /* NULL: chosen from the labels */
    fit_settings_t fit;
    char *init;         /* a model to start from; the client reads it, and a daemon never opens this path */
    double max_seconds; /* 0: no limit */
} job_options_t;

enum { JOB_NAME_LIMIT = 200 }; /* bytes in the name of a job or a dataset */

/* The tables of a job_options_t, and their groups for one that lies at `offset` in a larger target. */
extern const option_t job_cluster_rows[], job_column_rows[], job_model_rows[], job_solver_rows[];
/* clang-format off */
#define JOB_OPTION_GROUPS(offset)                      \
    {"Model", job_model_rows, offset, FROM_FILE},      \
    {"Columns", job_column_rows, offset, FROM_FILE},   \
    {"Solver", job_solver_rows, offset, FROM_FILE},    \
    {"Cluster", job_cluster_rows, offset, FROM_FILE}
/* clang-format on */

bool job_options_check(const job_options_t *options, err_t *err); /* what no single option can tell */

job_options_t *job_options_new(void); /* the defaults */
void job_options_destroy(job_options_t *options);

/* Untrusted YAML text over the defaults, checked as a whole. Errors name `origin` and the line. */
job_options_t *job_options_parse(const char *text, size_t size, const char *origin, err_t *err);
void job_options_write(const job_options_t *options, writer_t *out); /* YAML that parses to the same */

#endif
