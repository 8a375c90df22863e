/* A model applied to rows: those of a dataset in memory, or those of files, in constant memory. The loss's
 * link says what the scores mean. */
#ifndef MODEL_PREDICT_H
#define MODEL_PREDICT_H

#include "data/options.h"
#include "data/store/dataset.h"
#include "model/model.h"

typedef struct {
    size_t outputs;
    const double *scores;  /* with the row's offset */
    double target, weight; /* of a labelled row */
} scored_row_t;

/* Returns false to stop, which is no error. */
typedef bool row_visitor_t(void *context, const scored_row_t *row);

/* Visits every row in order. The dataset was encoded under the model's schema. */
bool score_dataset(const model_t *model, const dataset_t *dataset, row_visitor_t *visit, void *context,
                   err_t *err);

typedef struct {
    names_t paths;
    const read_options_t *options;
    names_t warnings; /* out: the reader's, if it reached the end; the caller frees */
} scored_files_t;

/* The same for files. See stream_open for `labelled`. */
bool score_files(const model_t *model, scored_files_t *files, bool labelled, row_visitor_t *visit,
                 void *context, err_t *err);

#endif
