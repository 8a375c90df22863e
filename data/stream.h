/* Rows of a file under a saved schema, a batch at a time and in constant memory, for predict and eval. */
#ifndef DATA_STREAM_H
#define DATA_STREAM_H

#include "data/options.h"
#include "data/schema/schema.h"
#include "data/store/dataset.h"

typedef struct stream stream_t;

/* "-" is standard input. With `labelled`, rows without a label are skipped and targets are filled in.
 * Without, every row is returned and the label column may be absent. The arguments outlive the stream. */
stream_t *stream_open(names_t paths, const read_options_t *options, const schema_t *schema, bool labelled,
                      err_t *err);
void stream_close(stream_t *stream);

/* The batch is valid until the next call. It has no rows at the end of the input. */
bool stream_next(stream_t *stream, dataset_t *batch, err_t *err);
void stream_warnings(stream_t *stream, names_t *warnings); /* at the end; see encoding_warnings */

#endif
