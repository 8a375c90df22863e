/* The forms in which a model's report (model/model_report.h) is shown. */
#ifndef CLI_REPORT_FORMS_H
#define CLI_REPORT_FORMS_H

#include <jansson.h>
#include <stdio.h>

#include "common/bytes.h"

void report_print(const json_t *report, size_t most_terms, FILE *out);
void report_write_csv(const json_t *report, writer_t *out);
void report_write_page(const json_t *report, const char *name,
                       writer_t *out); /* one HTML file, with no script */

#endif
