#include "model/predict.h"

#include <string.h>

#include "common/alloc.h"
#include "data/store/entries.h"
#include "data/stream.h"

typedef struct {
    size_t features, outputs;
    double *weights; /* a feature's outputs lie together; the intercepts come last */
    double *scores;
    row_visitor_t *visit;
    void *context;
} scorer_t;

static void score_row(const scorer_t *scorer, const block_t *block, size_t row)
{
    size_t outputs = scorer->outputs;
    row_entries_t entries = block_entries(block, row);
    double *restrict scores = scorer->scores, sum = 0;
    memcpy(scores, scorer->weights + scorer->features * outputs, outputs * sizeof *scores);
    for (size_t i = 0; i < entries.count; i++) {
        size_t feature = (size_t)block_feature(block, entries, i);
        const double *restrict weights = scorer->weights + feature * outputs;
        double value = block_entry(block, row, i);
        if (outputs == 1) {
            sum += value * weights[0];
        } else if (value != 0) {
#pragma omp simd
            for (size_t output = 0; output < outputs; output++)
                scores[output] += value * weights[output];
        }
    }
    scores[0] += block->offsets ? sum + block->offsets[row] : sum;
}

static bool visit_batch(const scorer_t *scorer, const dataset_t *batch)
{
    for (const block_t *block = batch->blocks; block < batch->blocks + batch->block_count; block++) {
        for (size_t i = 0; i < block->rows; i++) {
            score_row(scorer, block, i);
            scored_row_t row = {scorer->outputs, scorer->scores, block->targets ? block->targets[i] : 0,
                                block->weights ? block->weights[i] : 1};
            if (!scorer->visit(scorer->context, &row))
                return false;
        }
    }
    return true;
}

/* Release the scorer after a failure too. */
static bool scorer_start(scorer_t *scorer, const model_t *model, err_t *err)
{
    size_t features = schema_features(model->schema), outputs = schema_outputs(model->schema);
    scorer->features = features;
    scorer->outputs = outputs;
    if (!(scorer->weights = try_alloc((features + 1) * outputs, sizeof(double), err)) ||
        !(scorer->scores = try_alloc(outputs, sizeof(double), err)))
        return false;
    for (size_t output = 0; output < outputs; output++)
        for (size_t feature = 0; feature <= features; feature++)
            if (model->point[output * (features + 1) + feature] != 0) /* pages of zeros then take no memory */
                scorer->weights[feature * outputs + output] = model->point[output * (features + 1) + feature];
    return true;
}

static void scorer_release(scorer_t *scorer)
{
    free(scorer->weights);
    free(scorer->scores);
}

bool score_dataset(const model_t *model, const dataset_t *dataset, row_visitor_t *visit, void *context,
                   err_t *err)
{
    if (dataset->features != schema_features(model->schema))
        return err_fail(err, "the rows have %zu features, but the model has %zu", dataset->features,
                        schema_features(model->schema));
    scorer_t scorer = {.visit = visit, .context = context};
    bool ok = scorer_start(&scorer, model, err);
    if (ok && dataset->rows > 0)
        visit_batch(&scorer, dataset);
    scorer_release(&scorer);
    return ok;
}

static bool visit_stream(const scorer_t *scorer, stream_t *stream, names_t *warnings, err_t *err)
{
    dataset_t batch;
    do {
        if (!stream_next(stream, &batch, err))
            return false;
        if (batch.rows > 0 && !visit_batch(scorer, &batch))
            return true;
    } while (batch.rows > 0);
    stream_warnings(stream, warnings);
    return true;
}

bool score_files(const model_t *model, scored_files_t *files, bool labelled, row_visitor_t *visit,
                 void *context, err_t *err)
{
    stream_t *stream = stream_open(files->paths, files->options, model->schema, labelled, err);
    scorer_t scorer = {.visit = visit, .context = context};
    bool ok =
        stream && scorer_start(&scorer, model, err) && visit_stream(&scorer, stream, &files->warnings, err);
    scorer_release(&scorer);
    stream_close(stream);
    return ok;
}
