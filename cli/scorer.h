/* A saved model applied to the rows of files, a batch at a time and in constant memory. */
#ifndef CLI_SCORER_H
#define CLI_SCORER_H

#include "data/options.h"
#include "model/model.h"

typedef struct {
    size_t outputs;
    const double *scores;
    double target, weight; /* of a labelled row */
} scored_row_t;

/* Returns false to stop, which is no error. */
typedef bool row_visitor_t(void *context, const scored_row_t *row);

/* The operands that follow the model, or else standard input. */
names_t score_inputs(names_t operands);

/* Visits every row in order, then tells the user what the reader warns of. See stream_open for `labelled`. */
bool score_files(const model_t *model, names_t paths, const read_options_t *options, bool labelled,
                 row_visitor_t *visit, void *context, err_t *err);

/* What the scores of a row mean. */
size_t scores_class(const scored_row_t *row); /* the position of the predicted class */
double scores_response(const scored_row_t *row, const loss_t *loss);
double scores_log_probability(const scored_row_t *row, size_t position);
void scores_probabilities(const scored_row_t *row, double *probabilities); /* one for each class */

#endif
