/* Each layout is written once, as a walk over its fields that either encodes or decodes them. */
#include "proto/wire.h"

#include <math.h>
#include <string.h>

#include "common/capabilities.h"

static const char MAGIC[4] = {'D', 'V', 'Q', 'N'};
static const char POOL_MARK[8] = {'D', 'V', 'Q', 'N', 'P', 'O', 'O', 'L'};

/* Exactly one of the two is set. Encoding never writes to a field. */
typedef struct {
    reader_t *in;
    writer_t *out;
} wire_codec_t;

static void require(wire_codec_t *codec, bool condition)
{
    if (codec->in && !condition)
        codec->in->failed = true;
}

static void walk_bytes(wire_codec_t *codec, void *field, size_t size)
{
    const uint8_t *source = codec->in ? get_raw(codec->in, size) : NULL;
    if (source)
        memcpy(field, source, size);
    if (codec->out)
        put_raw(codec->out, field, size);
}

/* For the integers and doubles, which are little-endian in memory too. */
#define WALK(codec, field) walk_bytes(codec, &(field), sizeof(field))

static uint8_t walk_choice(wire_codec_t *codec, unsigned value, unsigned least, unsigned most)
{
    uint8_t byte = (uint8_t)value;
    WALK(codec, byte);
    require(codec, byte >= least && byte <= most);
    return byte;
}

static void walk_flag(wire_codec_t *codec, bool *field)
{
    bool flag = walk_choice(codec, *field, 0, 1) == 1;
    if (codec->in)
        *field = flag;
}

static void walk_seconds(wire_codec_t *codec, double *field)
{
    WALK(codec, *field);
    require(codec, isfinite(*field) && *field >= 0);
}

static void walk_text(wire_codec_t *codec, char *field, size_t size)
{
    uint32_t length = (uint32_t)strlen(field);
    WALK(codec, length);
    require(codec, length < size);
    walk_bytes(codec, field, length);
    require(codec, strlen(field) == length);
}

#define WALK_TEXT(codec, field) walk_text(codec, field, sizeof(field))

static void walk_span(wire_codec_t *codec, reader_t *field, size_t size)
{
    if (codec->out) {
        put_raw(codec->out, field->data, field->left);
        return;
    }
    const uint8_t *source = get_raw(codec->in, size);
    *field = reader_of(source, source ? size : 0);
}

static void walk_rest(wire_codec_t *codec, reader_t *field)
{
    walk_span(codec, field, codec->in ? codec->in->left : 0);
}

static void walk_error(wire_codec_t *codec, err_t *error)
{
    uint8_t kind = walk_choice(codec, error->kind, ERR_FAILED, ERR_USAGE);
    if (codec->in)
        error->kind = (err_kind_t)kind;
    WALK_TEXT(codec, error->message);
}

static void walk_worker(wire_codec_t *codec, wire_worker_t *worker)
{
    WALK_TEXT(codec, worker->name);
    WALK_TEXT(codec, worker->dataset);
    WALK_TEXT(codec, worker->source);
    WALK(codec, worker->threads);
    WALK(codec, worker->provenance.origin);
    WALK(codec, worker->provenance.files);
    WALK(codec, worker->provenance.part);
    WALK(codec, worker->provenance.parts);
    require(codec, worker->provenance.part < worker->provenance.parts);
}

static void walk_hello(wire_codec_t *codec, message_t *message)
{
    wire_hello_t *hello = &message->hello;
    char magic[sizeof MAGIC];
    memcpy(magic, MAGIC, sizeof magic);
    WALK(codec, magic);
    require(codec, memcmp(magic, MAGIC, sizeof magic) == 0);
    WALK(codec, hello->version);
    if (hello->version != WIRE_VERSION) {
        walk_rest(codec, &message->payload);
        return;
    }
    uint8_t role = walk_choice(codec, hello->role, ROLE_WORKER, ROLE_CLIENT);
    if (codec->in)
        hello->role = (role_t)role;
    if (role == ROLE_WORKER)
        walk_worker(codec, &hello->worker);
}

static void walk_bye(wire_codec_t *codec, message_t *message)
{
    walk_flag(codec, &message->bye.retry);
    WALK_TEXT(codec, message->bye.reason);
}

static void walk_welcome(wire_codec_t *codec, message_t *message)
{
    walk_seconds(codec, &message->welcome.interval);
    walk_seconds(codec, &message->welcome.timeout);
    require(codec, message->welcome.interval > 0 && message->welcome.timeout > message->welcome.interval);
}

/* A later release may append fields. */
static void walk_introduction(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->introduction.capabilities);
    WALK_TEXT(codec, message->introduction.release);
    walk_rest(codec, &message->payload);
}

static void walk_ping(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->ping.number);
    WALK(codec, message->ping.job);
    WALK(codec, message->ping.sequence);
    walk_flag(codec, &message->ping.shard_known);
}

static void walk_pulse(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->pulse.ping);
    WALK(codec, message->pulse.sequence);
    walk_flag(codec, &message->pulse.answered);
    WALK(codec, message->pulse.loaded_bytes);
    WALK(codec, message->pulse.total_bytes);
}

static void walk_shard(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->shard.id.bytes);
    WALK(codec, message->shard.rows);
    WALK(codec, message->shard.memory_bytes);
    walk_seconds(codec, &message->shard.load_seconds);
    WALK_TEXT(codec, message->shard.description);
}

static void walk_load_failed(wire_codec_t *codec, message_t *message)
{
    walk_error(codec, &message->error);
}

static void walk_check(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->check.job);
    WALK(codec, message->check.round);
}

static void walk_hold(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->hold.number);
    WALK(codec, message->hold.pieces);
}

static void walk_holding(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->holding.order);
    WALK(codec, message->holding.pieces);
    WALK(codec, message->holding.memory);
    walk_seconds(codec, &message->holding.load_seconds);
    walk_flag(codec, &message->holding.out_of_memory);
    WALK_TEXT(codec, message->holding.error);
    walk_rest(codec, &message->payload);
}

static void walk_tag(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->tag.job);
    WALK(codec, message->tag.run);
    WALK(codec, message->tag.sequence);
}

static void walk_tagged_payload(wire_codec_t *codec, message_t *message)
{
    walk_tag(codec, message);
    walk_rest(codec, &message->payload);
}

/* Jobs count from 1, so no reply to a request has a tag of zeros. */
static void walk_reply(wire_codec_t *codec, message_t *message)
{
    walk_tag(codec, message);
    if (codec->in && message->tag.job == 0 && message->tag.run == 0 && message->tag.sequence == 0)
        message->type = WIRE_WORKER_INTRODUCTION;
    if (message->type == WIRE_WORKER_INTRODUCTION)
        walk_introduction(codec, message);
    else
        walk_rest(codec, &message->payload);
}

static void walk_failure(wire_codec_t *codec, message_t *message)
{
    walk_tag(codec, message);
    walk_error(codec, &message->error);
}

static void walk_notice(wire_codec_t *codec, wire_notice_t *notice)
{
    WALK(codec, notice->submitted_at);
    walk_flag(codec, &notice->evaluation);
    WALK_TEXT(codec, notice->submitter);
    WALK_TEXT(codec, notice->loss);
    walk_rest(codec, &notice->yaml);
}

static void walk_job_end(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->job_end.job);
    WALK_TEXT(codec, message->job_end.status);
}

static void walk_submit(wire_codec_t *codec, message_t *message)
{
    uint32_t yaml_size = (uint32_t)message->submit.yaml.left;
    WALK(codec, message->question);
    WALK_TEXT(codec, message->submit.token);
    WALK(codec, yaml_size);
    walk_span(codec, &message->submit.yaml, yaml_size);
    walk_rest(codec, &message->payload);
}

static void walk_question(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->question);
    WALK_TEXT(codec, message->job);
}

static void walk_jobs(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->question);
    WALK(codec, message->last_job);
}

static void walk_answer(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->question);
    walk_rest(codec, &message->payload);
}

static void walk_error_answer(wire_codec_t *codec, message_t *message)
{
    WALK(codec, message->question);
    walk_error(codec, &message->error);
}

static void walk_enrol(wire_codec_t *codec, message_t *message)
{
    uint8_t role = walk_choice(codec, message->enrol.role, ROLE_WORKER, ROLE_CLIENT);
    if (codec->in)
        message->enrol.role = (role_t)role;
    WALK(codec, message->enrol.key);
    WALK_TEXT(codec, message->enrol.name);
}

static void (*const layouts[UINT8_MAX + 1])(wire_codec_t *codec, message_t *message) = {
    [WIRE_HELLO] = walk_hello,
    [WIRE_BYE] = walk_bye,
    [WIRE_WELCOME] = walk_welcome,
    [WIRE_PING] = walk_ping,
    [WIRE_INTRODUCTION] = walk_introduction,
    [WIRE_PULSE] = walk_pulse,
    [WIRE_SHARD] = walk_shard,
    [WIRE_LOAD_FAILED] = walk_load_failed,
    [WIRE_CHECK_FILES] = walk_check,
    [WIRE_FILES_CHECKED] = walk_check,
    [WIRE_HOLD] = walk_hold,
    [WIRE_HOLDING] = walk_holding,
    [WIRE_SURVEY] = walk_tagged_payload,
    [WIRE_ENCODE] = walk_tagged_payload,
    [WIRE_STEP] = walk_tagged_payload,
    [WIRE_REPEAT] = walk_tag,
    [WIRE_REPLY] = walk_reply,
    [WIRE_FAILURE] = walk_failure,
    [WIRE_TIMED_STEP] = walk_tagged_payload,
    [WIRE_NOTICE] = walk_tagged_payload,
    [WIRE_SCORE] = walk_tagged_payload,
    [WIRE_JOB_ENDED] = walk_job_end,
    [WIRE_SUBMIT] = walk_submit,
    [WIRE_STATUS] = walk_question,
    [WIRE_WAIT] = walk_question,
    [WIRE_CANCEL] = walk_question,
    [WIRE_DELETE] = walk_question,
    [WIRE_MODEL] = walk_question,
    [WIRE_TRACE] = walk_question,
    [WIRE_JOBS] = walk_jobs,
    [WIRE_EVALUATE] = walk_submit,
    [WIRE_ANSWER] = walk_answer,
    [WIRE_PROGRESS] = walk_answer,
    [WIRE_ERROR] = walk_error_answer,
    [WIRE_ENROL] = walk_enrol,
    [WIRE_ENROLLED] = walk_enrol,
};

void wire_encode(const message_t *message, writer_t *frame)
{
    wire_type_t type = message->type == WIRE_WORKER_INTRODUCTION ? WIRE_REPLY : message->type;
    put_u8(frame, (uint8_t)type);
    layouts[type](&(wire_codec_t){.out = frame}, (message_t *)message);
}

bool wire_decode(const void *frame, size_t size, message_t *message, err_t *err)
{
    reader_t in = reader_of(frame, size);
    uint8_t type = get_u8(&in);
    if (!layouts[type])
        return err_fail(err, "a frame of unknown type %u", type);
    memset(message, 0, sizeof *message);
    message->type = (wire_type_t)type;
    layouts[type](&(wire_codec_t){.in = &in}, message);
    return reader_done(&in) || err_fail(err, "a malformed frame of type %u", type);
}

wire_introduction_t wire_own_introduction(void)
{
    return (wire_introduction_t){.capabilities = capabilities_all(), .release = DAVEQN_VERSION};
}

shard_id_t wire_pool_id(shard_id_t fingerprint)
{
    memcpy(fingerprint.bytes + sizeof fingerprint.bytes - sizeof POOL_MARK, POOL_MARK, sizeof POOL_MARK);
    return fingerprint;
}

bool wire_is_pool(const shard_id_t *id)
{
    return memcmp(id->bytes + sizeof id->bytes - sizeof POOL_MARK, POOL_MARK, sizeof POOL_MARK) == 0;
}

void wire_put_piece_set(writer_t *out, piece_set_t set)
{
    WALK(&(wire_codec_t){.out = out}, set);
}

piece_set_t wire_get_piece_set(reader_t *in)
{
    piece_set_t set = {0};
    WALK(&(wire_codec_t){.in = in}, set);
    return set;
}

void wire_put_piece(writer_t *out, wire_piece_t piece)
{
    WALK(&(wire_codec_t){.out = out}, piece);
}

wire_piece_t wire_get_piece(reader_t *in)
{
    wire_piece_t piece = {0};
    WALK(&(wire_codec_t){.in = in}, piece);
    return piece;
}

void wire_put_notice(writer_t *out, const wire_notice_t *notice)
{
    walk_notice(&(wire_codec_t){.out = out}, (wire_notice_t *)notice);
}

bool wire_get_notice(reader_t payload, wire_notice_t *notice)
{
    *notice = (wire_notice_t){0};
    walk_notice(&(wire_codec_t){.in = &payload}, notice);
    return reader_done(&payload);
}

void wire_put_effort(writer_t *out, wire_effort_t effort)
{
    WALK(&(wire_codec_t){.out = out}, effort);
}

bool wire_take_effort(reader_t *payload, wire_effort_t *effort)
{
    if (payload->left < WIRE_EFFORT_BYTES)
        return false;
    payload->left -= WIRE_EFFORT_BYTES;
    reader_t in = reader_of(payload->data + payload->left, WIRE_EFFORT_BYTES);
    effort->rows = get_f64(&in);
    effort->seconds = get_f64(&in);
    return effort->rows >= 0 && effort->seconds >= 0 && isfinite(effort->rows + effort->seconds);
}

void wire_set_text(char *field, size_t size, const char *text)
{
    size_t length = strnlen(text, size - 1);
    memcpy(field, text, length);
    field[length] = '\0';
}
