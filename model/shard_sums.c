#include "model/shard_sums.h"

#include "common/alloc.h"

enum { MOST_WARNINGS = 16, LONGEST_WARNING = 1023 }; /* an encoding has a few, of a line each */

#define MOST_ROWS (UINT64_C(1) << 48) /* of one shard, so that no total overflows */

bool shard_sums_measure(shard_sums_t *sums, const model_t *model, const dataset_t *dataset, size_t least_rows,
                        err_t *err)
{
    ranked_t *ranked = NULL;
    bool ok = metrics_sum_dataset(model, dataset, &sums->sums, &ranked, err);
    if (ok && ranked) {
        sums->bins = must_alloc(AUC_MOST_BINS, sizeof *sums->bins);
        sums->bin_count = auc_make_bins(ranked, sums->sums.rows, least_rows, sums->bins);
    }
    sums->unranked = sums->bin_count == 0 && sums->sums.weight > 0;
    free(ranked);
    return ok;
}

bool shard_sums_add(shard_sums_t *total, const shard_sums_t *part, err_t *err)
{
    metric_sums_add(&total->sums, &part->sums);
    total->unranked |= part->unranked;
    for (size_t i = 0; i < part->warnings.count && total->warnings.count < MOST_WARNINGS; i++)
        names_add(&total->warnings, must_strdup(part->warnings.items[i]));
    if (part->bin_count == 0)
        return true;
    score_bin_t *bins = try_resize(total->bins, total->bin_count + part->bin_count, sizeof *bins, err);
    if (!bins)
        return false;
    memcpy(bins + total->bin_count, part->bins, part->bin_count * sizeof *bins);
    total->bins = bins;
    total->bin_count += part->bin_count;
    return true;
}

json_t *shard_sums_report(shard_sums_t *sums, const model_t *model)
{
    const loss_t *loss = loss_of_schema(model->schema);
    if (!metrics_have_auc(model))
        return metrics_report(loss, &sums->sums, NULL, NULL);
    auc_estimate_t auc = auc_estimate(sums->bins, sums->unranked ? 0 : sums->bin_count);
    return metrics_report(loss, &sums->sums, &auc.value, &auc.error_bound);
}

void shard_sums_release(shard_sums_t *sums)
{
    free(sums->bins);
    names_free(&sums->warnings);
    *sums = (shard_sums_t){0};
}

void shard_sums_write(const shard_sums_t *sums, writer_t *out)
{
    const metric_sums_t *own = &sums->sums;
    const double numbers[] = {own->weight,   own->correct,       own->squared_error, own->absolute_error,
                              own->deviance, own->target_spread, own->mean_target};
    put_u64(out, own->rows);
    put_f64s(out, numbers, COUNT_OF(numbers));
    put_u32(out, (uint32_t)sums->bin_count);
    for (size_t i = 0; i < sums->bin_count; i++) {
        put_f64(out, sums->bins[i].low);
        put_f64(out, sums->bins[i].high);
        put_f64s(out, sums->bins[i].weights, 2);
    }
    put_u32(out, (uint32_t)sums->warnings.count);
    for (size_t i = 0; i < sums->warnings.count; i++)
        put_text(out, sums->warnings.items[i]);
}

/* A sum may have overflowed, and its metric is then undefined. */
static void read_sums(metric_sums_t *sums, reader_t *in)
{
    sums->rows = get_u64(in);
    sums->weight = get_f64(in);
    sums->correct = get_f64(in);
    sums->squared_error = get_f64(in);
    sums->absolute_error = get_f64(in);
    sums->deviance = get_f64(in);
    sums->target_spread = get_f64(in);
    sums->mean_target = get_f64(in);
    in->failed |= sums->rows > MOST_ROWS || !(sums->weight >= 0);
}

static void read_bins(shard_sums_t *sums, reader_t *in)
{
    size_t count = get_u32(in);
    in->failed |= count > AUC_MOST_BINS;
    if (in->failed || count == 0)
        return;
    sums->bins = must_alloc(count, sizeof *sums->bins);
    sums->bin_count = count;
    for (score_bin_t *bin = sums->bins; bin < sums->bins + count; bin++) {
        bin->low = get_f64(in);
        bin->high = get_f64(in);
        get_f64s(in, bin->weights, 2);
        in->failed |= !(bin->low < bin->high && bin->weights[0] >= 0 && bin->weights[1] >= 0);
    }
}

bool shard_sums_read(shard_sums_t *sums, reader_t in, err_t *err)
{
    read_sums(&sums->sums, &in);
    read_bins(sums, &in);
    sums->unranked = sums->bin_count == 0 && sums->sums.weight > 0;
    size_t warnings = get_u32(&in);
    in.failed |= warnings > MOST_WARNINGS;
    while (!in.failed && sums->warnings.count < warnings)
        names_add(&sums->warnings, get_text(&in, LONGEST_WARNING));
    return reader_done(&in) || err_fail(err, "its reply to an evaluation is malformed");
}
