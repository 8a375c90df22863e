/* The schema: how rows become features and targets, agreed across all shards and kept in the model.
 * The readers here take untrusted bytes. */
#ifndef DATA_SCHEMA_SCHEMA_H
#define DATA_SCHEMA_SCHEMA_H

#include <jansson.h>

#include "common/bytes.h"
#include "common/err.h"
#include "data/schema/column_options.h"
#include "data/schema/label_domain.h"
#include "data/schema/survey.h"
#include "data/store/format.h"

typedef struct schema schema_t;

void column_options_write(const column_options_t *options, writer_t *out);
bool column_options_read(column_options_t *options, reader_t *in, err_t *err);
void column_options_release(column_options_t *options); /* frees what column_options_read made */

/* A NULL loss is chosen from the labels. Refuses what cannot be fitted, such as a single class. */
schema_t *schema_settle(const survey_t *const *surveys, size_t count, const column_options_t *options,
                        const char *loss, label_domain_finder_t *find_domain, err_t *err);
schema_t *schema_copy(const schema_t *schema); /* shares its memory, so it cannot fail */
void schema_destroy(schema_t *schema);

bool schema_write(const schema_t *schema, writer_t *out); /* false, with `out` as it was, without memory */
schema_t *schema_read(reader_t *in, label_domain_finder_t *find_domain, err_t *err);

/* The model file's `loss`, `classes` and every other key that describes the input. False without memory. */
bool schema_to_json(const schema_t *schema, json_t *model);
/* `features` is the length of a row of weights. A `sparse` model also has `indices` and `features`. */
schema_t *schema_from_json(const json_t *model, size_t features, bool sparse,
                           label_domain_finder_t *find_domain, err_t *err);

bool schema_suits_first_release(const schema_t *schema); /* which would then read rows as this one does */

label_domain_t schema_label_domain(const schema_t *schema);
data_format_t schema_format(const schema_t *schema);
size_t schema_index_base(const schema_t *schema); /* the LIBSVM index of the first feature */
size_t schema_features(const schema_t *schema);   /* that a point has weights for */

/* A sparse schema has features only for the LIBSVM indices in use. Its width counts the others too, as users
 * do. Each feature has a place in that width, and the places ascend. */
bool schema_is_sparse(const schema_t *schema);
size_t schema_width(const schema_t *schema);
size_t schema_feature_place(const schema_t *schema, size_t feature);

size_t schema_outputs(const schema_t *schema); /* the classes under softmax, otherwise 1 */
size_t schema_classes(const schema_t *schema); /* 0 for regression */
const char *schema_class_name(const schema_t *schema, size_t position);
bool schema_class_number(const schema_t *schema, size_t position, double *number); /* false for text */
ptrdiff_t schema_find_class(const schema_t *schema, const char *label);            /* -1 if unknown */

/* The name of its column, or of its interaction, such as age:sex. NULL for LIBSVM. */
const char *schema_feature_column(const schema_t *schema, size_t feature);
char *schema_feature_name(const schema_t *schema, size_t feature); /* the caller frees */

/* The names of the columns that are added to the score, the second as its logarithm; or NULL. */
const char *schema_offset_column(const schema_t *schema);
const char *schema_exposure_column(const schema_t *schema);
bool schema_has_offset(const schema_t *schema); /* from either */

/* Known only to a schema that schema_settle made, and to its copies. */
uint64_t schema_rows(const schema_t *schema);
uint64_t schema_rows_dropped(const schema_t *schema);              /* for a missing label or other cell */
double schema_class_mass(const schema_t *schema, size_t position); /* the sum of its rows' weights */
names_t schema_notes(const schema_t *schema); /* borrowed lines for the user: choices made, cells filled */

/* For each feature of `to`, the same feature's position in `from`, or -1. */
void schema_match_features(const schema_t *from, const schema_t *to, ptrdiff_t *positions);

#endif
