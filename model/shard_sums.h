/* What a worker says of a model on its rows: the sums behind the metrics, and a histogram of scores for AUC.
 * Those of several shards add up. They start zeroed and own what they point to, so release them after a
 * failure too. docs/protocol.md has the bytes. */
#ifndef MODEL_SHARD_SUMS_H
#define MODEL_SHARD_SUMS_H

#include "model/metrics.h"

typedef struct {
    metric_sums_t sums;
    score_bin_t *bins;
    size_t bin_count;
    bool unranked; /* some rows are in no bin */
    names_t warnings;
} shard_sums_t;

/* See auc_make_bins for `least_rows`. */
bool shard_sums_measure(shard_sums_t *sums, const model_t *model, const dataset_t *dataset, size_t least_rows,
                        err_t *err);
bool shard_sums_add(shard_sums_t *total, const shard_sums_t *part, err_t *err);
json_t *shard_sums_report(shard_sums_t *sums, const model_t *model); /* as in metrics.h, with AUC's bound */
void shard_sums_release(shard_sums_t *sums);

void shard_sums_write(const shard_sums_t *sums, writer_t *out);
bool shard_sums_read(shard_sums_t *sums, reader_t in, err_t *err); /* takes untrusted bytes */

#endif
