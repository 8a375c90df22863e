/* A survey: what one shard contributes to a job's schema. survey_read takes untrusted bytes. */
#ifndef DATA_SCHEMA_SURVEY_H
#define DATA_SCHEMA_SURVEY_H

#include "common/bytes.h"

typedef struct survey survey_t;

bool survey_write(const survey_t *survey, writer_t *out); /* false, with `out` as it was, without memory */
survey_t *survey_read(reader_t *in, err_t *err);
uint64_t survey_rows(const survey_t *survey); /* rows that the job will use */
void survey_destroy(survey_t *survey);

#endif
