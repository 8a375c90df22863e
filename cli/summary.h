/* A job's summary, as the master sends it (docs/cluster.md), put into words. A peer made the JSON, so a
 * field that is absent or of the wrong type reads as empty. */
#ifndef CLI_SUMMARY_H
#define CLI_SUMMARY_H

#include <jansson.h>
#include <stdio.h>

#include "common/text.h"

const char *field_text(const json_t *object, const char *key); /* borrowed, or "" */
double field_number(const json_t *object, const char *key);    /* or NaN */
uint64_t field_count(const json_t *object, const char *key);   /* or 0 */
bool field_is_true(const json_t *object, const char *key);
bool field_is(const json_t *object, const char *key, const char *text);

phrase_t summary_id(const json_t *summary); /* as the client's calls take it */

void summary_print_problem(const json_t *summary, FILE *out); /* the rows, features and loss, if known */
void summary_print_result(const json_t *summary,
                          FILE *out); /* the table of penalties, and how far the job came */
void summary_print_shards(const json_t *summary, const char *list, const char *heading, FILE *out);

#endif
