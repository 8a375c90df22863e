#include "cli/scorer.h"

#include <math.h>
#include <string.h>

#include "cli/console.h"
#include "common/alloc.h"
#include "data/stream.h"

typedef struct {
    size_t features, outputs;
    double *weights; /* a feature's outputs lie together; the intercepts come last */
    double *scores;
    row_visitor_t *visit;
    void *context;
} scorer_t;

static double value_at(const block_t *block, size_t at)
{
    return block->single ? ((const float *)block->values)[at] : ((const double *)block->values)[at];
}

static void score_row(const scorer_t *scorer, const block_t *block, size_t row)
{
    size_t outputs = scorer->outputs;
    size_t first = block->starts ? block->starts[row] : row * block->stride;
    size_t count = block->starts ? block->starts[row + 1] - first : block->columns;
    double *restrict scores = scorer->scores, sum = 0;
    memcpy(scores, scorer->weights + scorer->features * outputs, outputs * sizeof *scores);
    for (size_t i = 0; i < count; i++) {
        size_t feature = (block->starts ? block->indices[first + i] : i) + (size_t)block->shift;
        const double *restrict weights = scorer->weights + feature * outputs;
        double value = value_at(block, first + i);
        if (outputs == 1) {
            sum += value * weights[0];
        } else if (value != 0) {
#pragma omp simd
            for (size_t output = 0; output < outputs; output++)
                scores[output] += value * weights[output];
        }
    }
    scores[0] += sum;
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

static bool visit_stream(const scorer_t *scorer, stream_t *stream, err_t *err)
{
    dataset_t batch;
    do {
        if (!stream_next(stream, &batch, err))
            return false;
        if (batch.rows > 0 && !visit_batch(scorer, &batch))
            return true;
    } while (batch.rows > 0);
    names_t warnings = stream_warnings(stream);
    for (size_t i = 0; i < warnings.count; i++)
        console_say("Warning: %s", warnings.items[i]);
    return true;
}

names_t score_inputs(names_t operands)
{
    static char *standard_input[] = {"-"};
    return operands.count > 1 ? (names_t){operands.items + 1, operands.count - 1}
                              : (names_t){standard_input, 1};
}

bool score_files(const model_t *model, names_t paths, const read_options_t *options, bool labelled,
                 row_visitor_t *visit, void *context, err_t *err)
{
    stream_t *stream = stream_open(paths, options, model->schema, labelled, err);
    if (!stream)
        return false;
    size_t features = schema_features(model->schema), outputs = schema_outputs(model->schema);
    scorer_t scorer = {features,
                       outputs,
                       must_alloc((features + 1) * outputs, sizeof(double)),
                       must_alloc(outputs, sizeof(double)),
                       visit,
                       context};
    for (size_t output = 0; output < outputs; output++)
        for (size_t feature = 0; feature <= features; feature++)
            scorer.weights[feature * outputs + output] = model->point[output * (features + 1) + feature];
    bool ok = visit_stream(&scorer, stream, err);
    free(scorer.weights);
    free(scorer.scores);
    stream_close(stream);
    return ok;
}

size_t scores_class(const scored_row_t *row)
{
    if (row->outputs == 1)
        return row->scores[0] > 0;
    size_t best = 0;
    for (size_t output = 1; output < row->outputs; output++)
        if (row->scores[output] > row->scores[best])
            best = output;
    return best;
}

double scores_response(const scored_row_t *row, const loss_t *loss)
{
    return loss->target == TARGET_COUNT ? exp(row->scores[0]) : row->scores[0];
}

/* One output is the log odds of the second class. */
static double class_score(const scored_row_t *row, size_t position)
{
    return row->outputs > 1 ? row->scores[position] : position == 1 ? row->scores[0] : 0;
}

double scores_log_probability(const scored_row_t *row, size_t position)
{
    size_t best = scores_class(row);
    double top = class_score(row, best), others = 0;
    for (size_t other = 0; other < max_size(row->outputs, 2); other++)
        if (other != best)
            others += exp(class_score(row, other) - top);
    return class_score(row, position) - top - log1p(others);
}

void scores_probabilities(const scored_row_t *row, double *probabilities)
{
    size_t classes = max_size(row->outputs, 2), best = scores_class(row);
    double top = class_score(row, best), sum = 0;
    for (size_t position = 0; position < classes; position++)
        sum += probabilities[position] = position == best ? 1 : exp(class_score(row, position) - top);
    for (size_t position = 0; position < classes; position++)
        probabilities[position] /= sum;
}
