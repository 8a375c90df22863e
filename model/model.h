/* A fitted model and its JSON file. A model owns all that it points to. */
#ifndef MODEL_MODEL_H
#define MODEL_MODEL_H

#include "data/schema/schema.h"
#include "model/loss/loss.h"
#include "model/penalty.h"

/* A model has the first format unless the first release would score it wrongly. */
enum { MODEL_FIRST_FORMAT = 1, MODEL_LATEST_FORMAT = 2 };

typedef struct {
    schema_t *schema;
    penalty_t penalty;
    double shape; /* the loss's power or theta, or 0 */
    bool intercept;
    double *point;     /* for each output: the weights of all features, then the intercept (0 without one) */
    json_t *training;  /* an object on how it was fitted, saved under "training"; may be NULL */
    json_t *inference; /* the same, for its standard errors (inference.h) */
} model_t;

model_t *model_of_point(const schema_t *schema, const double *point, err_t *err); /* copies both */
void model_destroy(model_t *model);

/* JSON text. False when memory runs out, and `out` is then as it was. */
bool model_write(const model_t *model, writer_t *out);
json_t *model_describe(const model_t *model); /* all of that but the weights; NULL without memory */
model_t *model_parse(const char *text, size_t size, err_t *err); /* takes untrusted bytes */
model_t *model_load(const char *path, err_t *err);

/* The model as a start for a job under another schema: features and classes are matched by name, and new
 * ones start at zero. Fails when the two have nothing to do with each other. The caller frees. */
double *model_point_under(const model_t *model, const schema_t *schema, err_t *err);

#endif
