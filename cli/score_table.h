/* The table of the penalties that a job tried. */
#ifndef CLI_SCORE_TABLE_H
#define CLI_SCORE_TABLE_H

#include <jansson.h>
#include <stdio.h>

/* From a summary's `scores`. It prints nothing if there are none. */
void score_table_print(const json_t *summary, FILE *out);

#endif
