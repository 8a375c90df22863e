/* The stored form of a job, in format 1. Numbers are little-endian, and a blob is a u64 size and bytes.
 *
 *     "DVQNJOB\n", u32 format
 *     u32 id, u64 submitted_at, text token, u8 ended
 *     the trace
 *     blob schema; unless it is empty: f64 l2, f64 l1, u8 intercept, f64 point[]
 *     blob body: the final summary as JSON if the job has ended, otherwise its checkpoint
 *     only if the model has standard errors: text inference, as JSON
 *     u64 XXH3 of all the above
 *
 * The first line and the last are the same in every format. */
#ifndef MASTER_STATE_RECORD_H
#define MASTER_STATE_RECORD_H

#include "master/state/store.h"
#include "master/state/trace.h"
#include "model/model.h"

enum { RECORD_FORMAT = 1 };

typedef struct {
    uint32_t id;
    uint64_t submitted_at; /* milliseconds since 1970 */
    char *token;
    bool ended;
    trace_t trace;
    model_t *model; /* or NULL */
    reader_t body;
} record_t;

bool record_write(const record_t *record, writer_t *out, err_t *err); /* into an empty writer */

/* Takes untrusted bytes, which the body borrows. An error is ERR_DAMAGED or ERR_UNUSABLE.
 * Release the record after an error too. */
bool record_read(record_t *record, const writer_t *bytes, err_t *err);
void record_release(record_t *record);

void record_put_blob(writer_t *out, const writer_t *blob);
reader_t record_get_blob(reader_t *in);

#endif
