#include "model/predict.h"

#include <inttypes.h>
#include <math.h>

#include "api/data.h"
#include "api/model.h"

typedef struct {
    const loss_t *loss;
    daveqn_output_t output;
    size_t classes, width; /* of a row of `out` */
    double *out;
    size_t rows; /* written so far */
} prediction_t;

/* Stops at a score that overflows. */
static bool write_row(void *context, const scored_row_t *row)
{
    prediction_t *prediction = context;
    for (size_t output = 0; output < row->outputs; output++)
        if (!isfinite(row->scores[output]))
            return false;
    double *out = prediction->out + prediction->rows++ * prediction->width;
    if (prediction->output == DAVEQN_SCORES)
        memcpy(out, row->scores, row->outputs * sizeof *out);
    else if (prediction->output == DAVEQN_PREDICTIONS && prediction->classes > 0)
        *out = (double)scores_class(row->scores, row->outputs);
    else
        prediction->loss->link->invert(row->scores, row->outputs, out);
    return true;
}

static bool plan(prediction_t *prediction, const schema_t *schema, uint64_t rows, size_t count, err_t *err)
{
    const size_t widths[] = {[DAVEQN_PREDICTIONS] = 1,
                             [DAVEQN_SCORES] = schema_outputs(schema),
                             [DAVEQN_PROBABILITIES] = schema_classes(schema)};
    prediction->loss = loss_of_schema(schema);
    prediction->classes = schema_classes(schema);
    if ((unsigned)prediction->output > DAVEQN_PROBABILITIES)
        return err_usage(err, "there is no such kind of output");
    if (prediction->output == DAVEQN_PROBABILITIES && !prediction->loss->probabilities)
        return err_usage(err, "the %s loss gives no probabilities", prediction->loss->name);
    prediction->width = widths[prediction->output];
    if (count != rows * prediction->width)
        return err_usage(err, "the output has room for %zu numbers, but there are %" PRIu64 " rows of %zu",
                         count, rows, prediction->width);
    return count == 0 || check_given(prediction->out, "the output", err);
}

static char *warnings_of(const encoding_t *encoding)
{
    names_t lines = {0};
    writer_t text = {0};
    encoding_warnings(encoding, &lines);
    for (size_t i = 0; i < lines.count; i++) {
        put_raw(&text, lines.items[i], strlen(lines.items[i]));
        put_u8(&text, i + 1 < lines.count ? '\n' : '\0');
    }
    names_free(&lines);
    return (char *)text.data;
}

static bool predict(prediction_t *prediction, const model_t *model, shard_t *shard, char **warnings,
                    err_t *err)
{
    encoding_t *encoding = shard_encode_for(shard, model->schema, ENCODE_PREDICTION, err);
    bool ok =
        encoding && score_dataset(model, encoding_dataset(encoding), write_row, prediction, err) &&
        (prediction->rows == shard_rows(shard) ||
         err_fail(err, "the values of row %zu are so large that its score overflows", prediction->rows));
    if (ok && warnings)
        *warnings = warnings_of(encoding);
    encoding_destroy(encoding);
    return ok;
}

bool daveqn_predict(const daveqn_model_t *model, daveqn_data_t *data, daveqn_output_t output, double *out,
                    size_t count, char **warnings, daveqn_error_t *error)
{
    api_call_t call;
    call_begin(&call, error);
    if (warnings)
        *warnings = NULL;
    if (!check_given(model, "the model", &call.err) || !data_take(data, &call.err))
        return call_end(&call, false);
    prediction_t prediction = {.output = output};
    prediction.out = out;
    bool ok = plan(&prediction, model_inside(model)->schema, shard_rows(data->shard), count, &call.err) &&
              predict(&prediction, model_inside(model), data->shard, warnings, &call.err);
    data_give_back(data);
    return call_end(&call, ok);
}
