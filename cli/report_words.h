/* A model's report (model/model_report.h) in words and cells, which its text and its page share. */
#ifndef CLI_REPORT_WORDS_H
#define CLI_REPORT_WORDS_H

#include <jansson.h>

#include "common/names.h"

/* Every list and text here is the caller's to free. */

char *report_title(const json_t *report);
names_t report_facts(const json_t *report); /* a line each */

/* A row has a cell for each title. The first is the term, and the only other without a title has the stars.
 */
names_t report_titles(const json_t *report);
names_t report_cells(const json_t *report, const json_t *term);
const char *report_verdict(const json_t *term); /* what stands in place of its numbers, or NULL; borrowed */

bool report_has_errors(const json_t *report);
bool report_shows(const json_t *report, const json_t *term); /* a table leaves out weights that are zero */
char *report_class_heading(const json_t *report, const json_t *term, const json_t *previous); /* or NULL */

#define REPORT_STARS "*** p < 0.001, ** p < 0.01, * p < 0.05, . p < 0.1"

#endif
