/* libdaveqn: exact linear models from rows in memory, in this process or on a cluster.
 *
 *     cc program.c $(pkg-config --cflags --libs daveqn)
 *
 * Errors. A function that can fail takes a daveqn_error_t last, which may be NULL. It fills that in and
 * returns NULL or false.
 *
 * Ownership. The caller frees each object with its _free function, and each `char *` with daveqn_free. All
 * take NULL. Text is UTF-8.
 *
 * Options are YAML text, with the keys of a job file or a worker's file. JSON is YAML too, and NULL is the
 * defaults.
 *
 * Threads. A model may be used by many threads at once, and any other object by one at a time. The library
 * never prints, exits or installs a signal handler. While it computes, it holds OpenBLAS to one thread for
 * each call, and afterwards it restores the count. A lack of memory for rows, features or models is an error;
 * only a failure to get a few bytes aborts. */
#ifndef DAVEQN_H
#define DAVEQN_H

#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

typedef enum {
    DAVEQN_OK,
    DAVEQN_FAILED, /* the rows, a file, the network or the machine */
    DAVEQN_MISUSE, /* an option or an argument */
} daveqn_error_kind_t;

typedef struct {
    daveqn_error_kind_t kind;
    char message[1024]; /* one line that names the cause; it counts rows and a matrix's columns from 0 */
} daveqn_error_t;

const char *daveqn_version(void);
void daveqn_free(char *text);

/* The keys of a "job" or a "worker", as a JSON list of {"name", "group", "argument", "default", "help"}. */
char *daveqn_options(const char *kind, daveqn_error_t *error);

/* ---- Rows ----
 *
 * The caller's arrays are never changed. They must stay as they are until the data is freed, since it looks
 * at them where their layout serves: floats or doubles row by row, and sparse rows with 32-bit indices. */

typedef struct daveqn_data daveqn_data_t;

typedef enum {
    DAVEQN_FLOAT64,
    DAVEQN_FLOAT32,
    DAVEQN_INT8,
    DAVEQN_INT16,
    DAVEQN_INT32,
    DAVEQN_INT64,
    DAVEQN_UINT8,
    DAVEQN_UINT16,
    DAVEQN_UINT32,
    DAVEQN_UINT64,
} daveqn_type_t;

typedef struct {
    const void *data; /* aligned for the type */
    daveqn_type_t type;
} daveqn_array_t;

/* Row i, column j is element i * row_step + j * column_step, and must be finite. */
typedef struct {
    size_t rows, columns;
    daveqn_array_t values;
    size_t row_step, column_step;
} daveqn_dense_t;

/* Row i is the entries from starts[i] up to starts[i + 1]. Its indices count from 0, and are distinct. */
typedef struct {
    size_t rows, columns, entries;
    daveqn_array_t starts, indices, values;
} daveqn_sparse_t;

/* What goes with the rows of a matrix. Rows that are only to be predicted need none of it: pass NULL. */
typedef struct {
    const double *labels;
    const double *weights;      /* NULL means all 1 */
    const char *const *classes; /* NULL, or the names of the classes, among which each label is a position */
    size_t class_count;
    uint64_t first_row; /* where the rows begin in a whole that was divided */
    size_t threads;     /* that check the rows; 0 is one for each core */
} daveqn_labels_t;

/* A matrix is to a job what a LIBSVM file is: its features have numbers and no names. */
daveqn_data_t *daveqn_data_dense(const daveqn_dense_t *matrix, const daveqn_labels_t *labels,
                                 daveqn_error_t *error);
daveqn_data_t *daveqn_data_sparse(const daveqn_sparse_t *matrix, const daveqn_labels_t *labels,
                                  daveqn_error_t *error);

/* The rows of all the parts, without a copy. It takes the parts, after a failure too. */
daveqn_data_t *daveqn_data_join(daveqn_data_t *const *parts, size_t count, daveqn_error_t *error);

uint64_t daveqn_data_rows(const daveqn_data_t *data);
void daveqn_data_free(daveqn_data_t *data);

/* ---- Tables ----
 *
 * A table is to a job what a CSV file with a header is. Its columns are added from left to right, and all
 * have the same length. A null or a NaN is a missing cell, and a text means what it would in the file. */

typedef struct daveqn_table daveqn_table_t;
struct ArrowArrayStream; /* https://arrow.apache.org/docs/format/CStreamInterface.html */

daveqn_table_t *daveqn_table_new(void);
void daveqn_table_free(daveqn_table_t *table);

/* Cell i is element i * step. */
bool daveqn_table_add_numbers(daveqn_table_t *table, const char *name, daveqn_array_t values, size_t rows,
                              size_t step, daveqn_error_t *error);

/* Cell i is texts[codes[i]], and is missing if the code is negative. The texts are copied. */
bool daveqn_table_add_texts(daveqn_table_t *table, const char *name, const int32_t *codes, size_t rows,
                            const char *const *texts, size_t text_count, daveqn_error_t *error);

/* Adds each field of a stream of record batches, or a stream of plain arrays as one column of this name. It
 * reads the stream to its end and releases it, after a failure too. Numbers, booleans, strings, decimals,
 * dates, timestamps and dictionaries of those can be read. After a failure the table can only be freed. */
bool daveqn_table_add_arrow(daveqn_table_t *table, struct ArrowArrayStream *stream, const char *name,
                            daveqn_error_t *error);

typedef struct {
    const char *name; /* NULL past the last column; the table owns it */
    size_t rows;
    bool dictionary; /* it came as an Arrow dictionary, so a job may want it under `categorical` */
    bool readable;   /* if not, as with a list, it must be cleared */
} daveqn_column_t;

daveqn_column_t daveqn_table_column(const daveqn_table_t *table, size_t position);
void daveqn_table_clear(daveqn_table_t *table, size_t position); /* makes all the column's cells missing */

typedef struct {
    const char *label, *weight; /* the columns that have these roles though the job names none; may be NULL */
    uint64_t first_row;         /* where the rows begin in a whole that was divided */
    size_t threads;             /* that read the cells; 0 is one for each core */
} daveqn_table_use_t;

/* Takes the table, after a failure too. `use` may be NULL. */
daveqn_data_t *daveqn_data_table(daveqn_table_t *table, const daveqn_table_use_t *use, daveqn_error_t *error);

/* ---- Models ---- */

typedef struct daveqn_model daveqn_model_t;

daveqn_model_t *daveqn_model_load(const char *path, daveqn_error_t *error);
daveqn_model_t *daveqn_model_parse(const char *text, size_t size, daveqn_error_t *error);
bool daveqn_model_save(const daveqn_model_t *model, const char *path,
                       daveqn_error_t *error);                               /* in one step */
char *daveqn_model_text(const daveqn_model_t *model, daveqn_error_t *error); /* the file's content */
void daveqn_model_free(daveqn_model_t *model);

/* The file's JSON without the weights, and with "probabilities", which says whether the loss gives any. */
char *daveqn_model_describe(const daveqn_model_t *model, daveqn_error_t *error);

/* The table of coefficients and the facts of the fit, as `daveqn report --json` prints them. `level` is the
 * confidence of the intervals, such as 0.95. */
char *daveqn_model_report(const daveqn_model_t *model, double level, daveqn_error_t *error);

/* "converged", or why the fit stopped early, as "max_passes" does. Empty if the model does not say. */
const char *daveqn_model_status(const daveqn_model_t *model);

size_t daveqn_model_features(const daveqn_model_t *model);
size_t daveqn_model_outputs(const daveqn_model_t *model); /* the classes under softmax, and otherwise 1 */
size_t daveqn_model_classes(const daveqn_model_t *model); /* 0 for a regression */
const char *daveqn_model_class(const daveqn_model_t *model, size_t position); /* NULL past the last */

/* Fills in outputs * features weights, output by output, and one intercept for each. Either may be NULL. */
void daveqn_model_weights(const daveqn_model_t *model, double *weights, double *intercepts);

typedef enum {
    DAVEQN_PREDICTIONS,   /* one number for each row: the position of its class, or its mean response */
    DAVEQN_SCORES,        /* one for each output */
    DAVEQN_PROBABILITIES, /* one for each class */
} daveqn_output_t;

/* Fills `out`, row by row. `count` must be the numbers that this takes. A table's columns are matched by
 * name. Unless `warnings` is NULL, it is set to lines on unseen values and the like, or to NULL. */
bool daveqn_predict(const daveqn_model_t *model, daveqn_data_t *data, daveqn_output_t output, double *out,
                    size_t count, char **warnings, daveqn_error_t *error);

/* ---- Fitting ---- */

typedef enum { DAVEQN_ANY_MODEL, DAVEQN_CLASSIFIER, DAVEQN_REGRESSION } daveqn_purpose_t;

/* Zero is the default of each field, and NULL of the whole. */
typedef struct {
    size_t threads;              /* 0 is up to one for each core */
    daveqn_purpose_t purpose;    /* narrows `loss: auto`, and refuses a loss of the other kind */
    const daveqn_model_t *start; /* in place of the job's `init` file */

    /* Another thread or a signal handler may set this. A fit then ends after its current round. */
    const volatile sig_atomic_t *stop;

    /* Called on the calling thread, up to ten times a second, with a JSON object that has "passes",
     * "objective" and "gap". */
    void (*progress)(void *context, const char *summary);
    void *context;
} daveqn_control_t;

/* Returns the best model even if the fit stopped early, so look at daveqn_model_status. The job's keys for a
 * cluster play no part. The data may be fitted again. */
daveqn_model_t *daveqn_fit(daveqn_data_t *data, const char *job, const daveqn_control_t *control,
                           daveqn_error_t *error);

/* ---- Jobs on a cluster ---- */

typedef struct daveqn_client daveqn_client_t;

typedef struct {
    const char *master;           /* tcp://HOST:PORT, HOST:PORT or ipc://PATH; NULL is tcp://127.0.0.1:7070 */
    const char *key, *master_key; /* the files of our secret key and the master's public key, or both NULL */
    double timeout;               /* seconds to try to reach the master; 0 is 5 */
} daveqn_contact_t;

/* Without keys, it takes those that `daveqn join` or `setup` saved, if they are for this master.
 * It connects at the first call. Of `control` it keeps `stop`, which fails the call under way and leaves the
 * job running, and `progress`, for waits. */
daveqn_client_t *daveqn_client_new(const daveqn_contact_t *contact, const daveqn_control_t *control,
                                   daveqn_error_t *error);
void daveqn_client_free(daveqn_client_t *client);

/* These return a job's summary as JSON, as `daveqn status --json` prints it. `id` is a job's number or name.
 * `start` may be NULL. A status with a NULL id is that of the whole cluster. A wait returns however the job
 * ends. */
char *daveqn_client_submit(daveqn_client_t *client, const char *job, const daveqn_model_t *start,
                           daveqn_error_t *error);
char *daveqn_client_status(daveqn_client_t *client, const char *id, daveqn_error_t *error);
char *daveqn_client_wait(daveqn_client_t *client, const char *id, daveqn_error_t *error);
char *daveqn_client_cancel(daveqn_client_t *client, const char *id, daveqn_error_t *error);
char *daveqn_client_delete(daveqn_client_t *client, const char *id, daveqn_error_t *error);

daveqn_model_t *daveqn_client_fetch(daveqn_client_t *client, const char *id, daveqn_error_t *error);

/* Writes a new pair of keys to STEM.key and STEM.pub, neither of which may exist. */
bool daveqn_keygen(const char *stem, daveqn_error_t *error);

/* ---- Serving rows ---- */

typedef struct daveqn_worker daveqn_worker_t;

/* Returns at once, and serves the data on threads of its own until it is freed. The data is in use until
 * then. The options `data` and `part` only tell the master where the rows came from, and `memory_share` holds
 * for all workers in the process. */
daveqn_worker_t *daveqn_worker_start(daveqn_data_t *data, const char *options, daveqn_error_t *error);

/* False if it has failed for good, as when the master refuses its key. For any thread. */
bool daveqn_worker_check(daveqn_worker_t *worker, daveqn_error_t *error);
void daveqn_worker_free(daveqn_worker_t *worker); /* waits for a computation that is under way */

/* Reads flags as daveqn-worker does, with its environment variables and its --config file, but without --help
 * and
 * --version. Returns a JSON object of the options that are not at their defaults. */
char *daveqn_worker_flags(const char *const *flags, size_t count, daveqn_error_t *error);

/* Gives the workers' log to `line`, on their threads. Levels run from 0 for debugging to 3 for errors. Call
 * it while no worker runs. NULL turns the log off again. */
void daveqn_worker_log(int least_level, void (*line)(void *context, int level, const char *text),
                       void *context);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif

#endif
