/* The SVG plots on a report's page. */
#ifndef CLI_REPORT_PLOTS_H
#define CLI_REPORT_PLOTS_H

#include <jansson.h>

#include "common/bytes.h"

/* Maps values to pixels. */
typedef struct {
    double low, high;
    double start, end;
} plot_axis_t;

/* The intervals share one axis, and each lies in its term's row of the table. Intercepts are not drawn. */
plot_axis_t plot_interval_axis(const json_t *report);
void plot_interval_scale(const json_t *report, plot_axis_t axis, writer_t *out);
void plot_interval(const json_t *term, plot_axis_t axis, writer_t *out);

bool plot_has_curve(const json_t *report);
void plot_curve(const json_t *report, writer_t *out); /* of the held-out loss against the penalty */

#endif
