/* A point, or a sum shaped like one, laid out for the kernels: aligned, padded and without the intercepts.
 *
 * Dense rows want each output's weights together. Sparse rows want each feature's outputs together. A panel
 * has the layouts that its dataset needs; with one output they are the same memory. */
#ifndef SOLVER_KERNELS_PANEL_H
#define SOLVER_KERNELS_PANEL_H

#include "data/store/dataset.h"

typedef struct {
    size_t outputs, features, stride;
    double *by_output;  /* [output * stride + feature], or NULL */
    double *by_feature; /* [feature * outputs + output], or NULL */
    double *intercepts;
    double *memory;
    size_t size;
} panel_t;

bool panel_init(panel_t *panel, const dataset_t *dataset, size_t outputs); /* zeros; false without memory */
void panel_release(panel_t *panel);
void panel_zero(panel_t *panel);
void panel_set(panel_t *panel, const double *point);
void panel_add_to(const panel_t *panel, double factor, double *point); /* the sum of both layouts */

#endif
