/* The stored form of a job. Numbers are little-endian, and a blob is a u64 size and bytes.
 *
 *     "DVQNJOB\n", u32 format
 *     u32 id, u64 submitted_at, text token, u8 ended
 *     the trace
 *     blob schema; unless it is empty: f64 l2, f64 l1, (f64 power or theta), u8 intercept, f64 point[]
 *     blob body: the final summary as JSON if the job has ended, otherwise its checkpoint
 *     (text inference, as JSON)
 *     u64 XXH3 of all the above
 *
 * The parts in brackets are there only if the model has them. They take format 2, as does any schema or
 * checkpoint that the first release could not read whole. Other records are written in format 1.
 * The first line and the last are the same in every format. */
#ifndef MASTER_STATE_RECORD_H
#define MASTER_STATE_RECORD_H

#include "master/state/store.h"
#include "master/state/trace.h"
#include "model/model.h"

enum { RECORD_FIRST_FORMAT = 1, RECORD_FORMAT = 2 };

typedef struct {
    uint32_t id;
    uint64_t submitted_at; /* milliseconds since 1970 */
    char *token;
    bool ended;
    bool recent_body; /* for writing: the first release could not read it */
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
