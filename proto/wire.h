/* The wire format: each message is one frame. docs/protocol.md is its specification.
 *
 * A decoded message holds its texts and borrows its payloads from the frame. Decoding checks the form of a
 * frame, not whether its sender may send it. */
#ifndef PROTO_WIRE_H
#define PROTO_WIRE_H

#include "common/bytes.h"
#include "common/err.h"
#include "data/shard.h"
#include "proto/keys.h"
#include "proto/piece_set.h"

enum {
    WIRE_VERSION = 1,
    WIRE_FRAME_LIMIT = INT32_MAX,
    WIRE_NAME_BYTES = 256, /* with the NUL */
    WIRE_LINE_BYTES = 1024,
    WIRE_TAGGED_HEADER_BYTES = 13, /* the type and the tag, ahead of a payload */
    WIRE_PIECE_BYTES = 24,
    WIRE_EFFORT_BYTES = 16,
};

typedef enum {
    /* Between the master and any peer. */
    WIRE_HELLO = 1,
    WIRE_BYE = 2,
    WIRE_WELCOME = 3,
    WIRE_PING = 4,
    WIRE_INTRODUCTION = 5,

    /* A worker's news. */
    WIRE_PULSE = 8,
    WIRE_SHARD = 9,
    WIRE_LOAD_FAILED = 10,

    /* What the master wants of a worker apart from any run, said again until the worker confirms it. */
    WIRE_CHECK_FILES = 11,
    WIRE_FILES_CHECKED = 12,
    WIRE_HOLD = 13,
    WIRE_HOLDING = 14,

    /* The master's requests, and a worker's replies. */
    WIRE_SURVEY = 16,
    WIRE_ENCODE = 17,
    WIRE_STEP = 18,
    WIRE_REPEAT = 19,
    WIRE_REPLY = 20,
    WIRE_FAILURE = 21,
    WIRE_TIMED_STEP = 22, /* a STEP whose reply ends with a wire_effort_t */
    WIRE_NOTICE = 23,     /* opens each run, for a worker that has rules */
    WIRE_SCORE = 24,
    WIRE_JOB_ENDED = 25, /* no request: it is said once, and not answered */

    /* A client's questions, and the master's answers. */
    WIRE_SUBMIT = 32,
    WIRE_STATUS = 33,
    WIRE_WAIT = 34,
    WIRE_CANCEL = 35,
    WIRE_DELETE = 36,
    WIRE_MODEL = 37,
    WIRE_TRACE = 38,
    WIRE_JOBS = 39,
    WIRE_EVALUATE = 40, /* a SUBMIT whose model is to be measured */
    WIRE_ANSWER = 48,
    WIRE_PROGRESS = 49,
    WIRE_ERROR = 50,

    /* All that the holder of a token may say, and the master's consent. */
    WIRE_ENROL = 100,
    WIRE_ENROLLED = 101,

    /* No type's byte: it travels as a REPLY with a tag of zeros. The first release's master ignores that,
     * where it would drop a worker for a new type or a longer HELLO. */
    WIRE_WORKER_INTRODUCTION = 256,
} wire_type_t;

typedef enum { ROLE_NONE = 0, ROLE_WORKER = 1, ROLE_CLIENT = 2 } role_t; /* also bits of a set */

/* Where a shard comes from, which tells a changed or overlapping shard from a new one. */
typedef struct {
    uint64_t origin;      /* a hash of the host's name, the paths and the part */
    uint64_t files;       /* a hash that all parts of the same files share; 0 if unknown */
    uint32_t part, parts; /* from 0; the whole is part 0 of 1 */
} provenance_t;

typedef struct {
    char name[WIRE_NAME_BYTES], dataset[WIRE_NAME_BYTES], source[WIRE_LINE_BYTES];
    uint32_t threads;
    provenance_t provenance;
} wire_worker_t;

typedef struct {
    uint32_t version; /* if it is not ours, the rest was not read */
    role_t role;
    wire_worker_t worker;
} wire_hello_t;

/* Which release a worker or master is, and what it can do (common/capabilities.h). A peer that never
 * introduces itself is of the first release, and this stays zeroed for it. */
typedef struct {
    uint64_t capabilities;
    char release[WIRE_NAME_BYTES];
} wire_introduction_t;

/* The bits of the byte that may follow a worker's introduction. */
enum { SITE_PRIVATE = 1, SITE_AUDITED = 2 };

typedef struct {
    bool retry; /* connecting again may help */
    char reason[WIRE_LINE_BYTES];
} wire_bye_t;

typedef struct {
    double interval, timeout; /* seconds between heartbeats, and of the silence that ends a connection */
} wire_welcome_t;

typedef struct {
    uint32_t number;
    uint32_t job, sequence; /* the worker's job, or 0, and its latest request */
    bool shard_known;
} wire_ping_t;

typedef struct {
    uint32_t ping, sequence; /* the latest of each that arrived */
    bool answered;
    uint64_t loaded_bytes, total_bytes;
} wire_pulse_t;

typedef struct {
    shard_id_t id;
    uint64_t rows, memory_bytes;
    double load_seconds;
    char description[WIRE_LINE_BYTES];
} wire_shard_t;

/* A job asks again, with the next round, if it has to wait long for its start. */
typedef struct {
    uint32_t job, round;
} wire_check_t;

/* The pieces that a member of a pool is to hold. Number 0 changes nothing. */
typedef struct {
    uint32_t number;
    piece_set_t pieces;
} wire_hold_t;

/* Its payload has a wire_piece_t for each of the pool's pieces. */
typedef struct {
    uint32_t order; /* the number of the HOLD that it has carried out */
    piece_set_t pieces;
    uint64_t memory; /* bytes that it could use, with those that its pieces take now */
    double load_seconds;
    bool out_of_memory;
    char error[WIRE_LINE_BYTES]; /* why it lacks some of the pieces, or empty */
} wire_holding_t;

/* For a piece that is not held, the bytes are an estimate and the rest means nothing. */
typedef struct {
    uint64_t bytes, rows, hash;
} wire_piece_t;

typedef struct {
    double rows, seconds; /* that a step swept, and took on the worker */
} wire_effort_t;

/* What a worker is told of the job that it is to serve. */
typedef struct {
    uint64_t submitted_at; /* milliseconds since 1970 */
    bool evaluation;
    char submitter[WIRE_NAME_BYTES]; /* its public key, or empty */
    char loss[WIRE_NAME_BYTES];      /* empty if the labels are to decide */
    reader_t yaml;
} wire_notice_t;

typedef struct {
    uint32_t job;
    char status[WIRE_NAME_BYTES];
} wire_job_end_t;

typedef struct {
    char token[WIRE_NAME_BYTES];
    reader_t yaml; /* the start model is the payload */
} wire_submit_t;

typedef struct {
    role_t role;
    uint8_t key[KEY_BYTES]; /* the new member's public key */
    char name[WIRE_NAME_BYTES];
} wire_enrol_t;

typedef struct {
    uint32_t job, run, sequence;
} wire_tag_t;

typedef struct {
    wire_type_t type;
    wire_tag_t tag;    /* of a request or a reply */
    uint32_t question; /* the number of a question, which its answers repeat */
    reader_t payload;  /* it ends the frame, so an encoder may leave it empty and append to the frame */
    union {
        wire_hello_t hello;
        wire_bye_t bye;
        wire_welcome_t welcome;
        wire_introduction_t introduction;
        wire_ping_t ping;
        wire_pulse_t pulse;
        wire_shard_t shard;
        wire_check_t check;
        wire_hold_t hold;
        wire_holding_t holding;
        wire_job_end_t job_end;
        wire_submit_t submit;
        wire_enrol_t enrol;        /* of ENROL, and of ENROLLED as the master has recorded it */
        char job[WIRE_NAME_BYTES]; /* what a question is about: an id or a name */
        uint32_t last_job;         /* of JOBS */
        err_t error;               /* of LOAD_FAILED, FAILURE and ERROR */
    };
} message_t;

void wire_encode(const message_t *message, writer_t *frame); /* appends */
bool wire_decode(const void *frame, size_t size, message_t *message, err_t *err);

wire_introduction_t wire_own_introduction(void);

/* A pool's id ends with a mark, so that it is known for one wherever a shard's id is kept. */
shard_id_t wire_pool_id(shard_id_t fingerprint);
bool wire_is_pool(const shard_id_t *id);

/* Parts of payloads. A pool's SURVEY and ENCODE start with the pieces that the run counts on that member. */
void wire_put_piece_set(writer_t *out, piece_set_t set);
piece_set_t wire_get_piece_set(reader_t *in);
void wire_put_piece(writer_t *out, wire_piece_t piece);
wire_piece_t wire_get_piece(reader_t *in);
void wire_put_notice(writer_t *out, const wire_notice_t *notice);
bool wire_get_notice(reader_t payload, wire_notice_t *notice); /* which borrows from it; false if malformed */
void wire_put_effort(writer_t *out, wire_effort_t effort);
bool wire_take_effort(reader_t *payload, wire_effort_t *effort); /* from its end; false if malformed */

/* Copies as much as fits into one of the texts above. */
void wire_set_text(char *field, size_t size, const char *text);

static inline bool wire_check_equal(wire_check_t a, wire_check_t b)
{
    return a.job == b.job && a.round == b.round;
}

/* Sequence and ping numbers wrap round. */
static inline bool wire_is_after(uint32_t later, uint32_t earlier)
{
    return later != earlier && later - earlier < 1U << 31;
}

#endif
