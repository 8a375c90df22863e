/* JSON values from things that Jansson would refuse. */
#ifndef PROTO_JSON_H
#define PROTO_JSON_H

#include <jansson.h>
#include <stdint.h>

#include "common/json_number.h"
#include "data/options.h"

json_t *json_of_text(const char *text); /* made safe; NULL is null */
json_t *json_of_count(uint64_t count);  /* at most what JSON's integers hold */
void json_append_texts(json_t *array, names_t texts);

/* A set of capabilities is an array of names. Those that this release does not know are left out. */
json_t *json_of_capabilities(uint64_t capabilities);
uint64_t json_to_capabilities(const json_t *names); /* takes NULL */

char *json_to_text(const json_t *value); /* compact; the caller frees */

#endif
