/* A model's table of coefficients and the facts of its fit, as `daveqn report --json` prints them. Any model
 * has one; what it does not know is null. docs/inference.md lists the keys. */
#ifndef MODEL_MODEL_REPORT_H
#define MODEL_MODEL_REPORT_H

#include "model/model.h"

static const double USUAL_CONFIDENCE = 0.95;

/* `level` is the intervals' confidence, between 0 and 1. The caller releases the result. */
json_t *model_report(const model_t *model, double level, err_t *err);

#endif
