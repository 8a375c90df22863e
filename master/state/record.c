#include "master/state/record.h"

#include <math.h>
#include <string.h>
#include <xxhash.h>

#include "common/alloc.h"
#include "proto/wire.h"

static const char MAGIC[8] = {'D', 'V', 'Q', 'N', 'J', 'O', 'B', '\n'};

void record_put_blob(writer_t *out, const writer_t *blob)
{
    put_u64(out, blob->size);
    put_raw(out, blob->data, blob->size);
}

reader_t record_get_blob(reader_t *in)
{
    size_t size = get_u64(in);
    const uint8_t *data = get_raw(in, size);
    return reader_of(data, data ? size : 0);
}

static size_t point_size(const schema_t *schema)
{
    return schema_outputs(schema) * (schema_features(schema) + 1);
}

static void write_model(const model_t *model, writer_t *out)
{
    writer_t schema = {0};
    out->failed |= model && !schema_write(model->schema, &schema);
    record_put_blob(out, &schema);
    writer_release(&schema);
    if (!model)
        return;
    put_f64(out, model->penalty.l2);
    put_f64(out, model->penalty.l1);
    if (loss_of_schema(model->schema)->shape)
        put_f64(out, model->shape);
    put_u8(out, model->intercept);
    put_f64s(out, model->point, point_size(model->schema));
}

/* These two fail for want of memory, and leave any other fault in the reader. */
static bool read_numbers(model_t *model, reader_t *in, err_t *err)
{
    size_t size = point_size(model->schema);
    model->penalty.l2 = get_f64(in);
    model->penalty.l1 = get_f64(in);
    model->shape = loss_of_schema(model->schema)->shape ? get_f64(in) : 0;
    in->failed |= !loss_takes_shape(loss_of_schema(model->schema), model->shape);
    model->intercept = get_u8(in) != 0;
    in->failed |= !isfinite(model->penalty.l2) || !isfinite(model->penalty.l1);
    if (!reader_has(in, size, sizeof(double)))
        return true;
    model->point = try_alloc(size, sizeof(double), err);
    if (!model->point)
        return false;
    get_f64s(in, model->point, size);
    for (size_t i = 0; i < size; i++)
        in->failed |= !isfinite(model->point[i]);
    return true;
}

static bool read_model(record_t *record, reader_t *in, err_t *err)
{
    err_t unused;
    reader_t bytes = record_get_blob(in);
    if (bytes.left == 0)
        return true;
    schema_t *schema = schema_read(&bytes, loss_label_domain, &unused);
    in->failed |= !schema;
    if (!schema)
        return true;
    record->model = must_alloc(1, sizeof *record->model);
    record->model->schema = schema;
    return read_numbers(record->model, in, err);
}

static void write_inference(const model_t *model, writer_t *out)
{
    if (!model || !model->inference)
        return;
    char *text = json_dumps(model->inference, JSON_COMPACT);
    out->failed |= !text;
    put_text(out, text);
    free(text);
}

/* It fails for want of memory, and leaves any other fault in the reader. */
static bool read_inference(model_t *model, reader_t *in, err_t *err)
{
    if (!model || in->failed || in->left == 0)
        return true;
    size_t size = get_u32(in);
    const char *text = (const char *)get_raw(in, size);
    json_error_t error = {0};
    model->inference = text ? json_loadb(text, size, 0, &error) : NULL;
    in->failed |= !json_is_object(model->inference);
    bool lacks_memory =
        text && !model->inference && (!*error.text || json_error_code(&error) == json_error_out_of_memory);
    return !lacks_memory || err_fail(err, "out of memory for its standard errors");
}

static uint32_t format_of(const record_t *record)
{
    const model_t *model = record->model;
    bool recent_model = model && (model->inference || !schema_suits_first_release(model->schema) ||
                                  schema_is_sparse(model->schema) || loss_of_schema(model->schema)->recent);
    return recent_model || record->recent_body ? RECORD_FORMAT : RECORD_FIRST_FORMAT;
}

bool record_write(const record_t *record, writer_t *out, err_t *err)
{
    out->may_fail = true;
    put_raw(out, MAGIC, sizeof MAGIC);
    put_u32(out, format_of(record));
    put_u32(out, record->id);
    put_u64(out, record->submitted_at);
    put_text(out, record->token);
    put_u8(out, record->ended);
    trace_write(&record->trace, out);
    write_model(record->model, out);
    put_u64(out, record->body.left);
    put_raw(out, record->body.data, record->body.left);
    write_inference(record->model, out);
    put_u64(out, XXH3_64bits(out->data, out->size));
    return !out->failed || err_fail(err, "out of memory for the job's record");
}

/* Leaves the reader on what lies between the format and the checksum. */
static bool unwrap(const writer_t *bytes, reader_t *in, err_t *err)
{
    if (bytes->size < sizeof MAGIC + sizeof(uint64_t) || memcmp(bytes->data, MAGIC, sizeof MAGIC) != 0)
        return err_fail(err, "it is not a job's record");
    *in = reader_of(bytes->data, bytes->size - sizeof(uint64_t));
    reader_t checksum = reader_of(in->data + in->left, sizeof(uint64_t));
    if (get_u64(&checksum) != XXH3_64bits(in->data, in->left))
        return err_fail(err, "its checksum is wrong");
    get_raw(in, sizeof MAGIC);
    uint32_t format = get_u32(in);
    if (format > RECORD_FORMAT)
        return err_usage(err, "a newer daveqn wrote it in format %u, and this one reads up to format %d",
                         format, RECORD_FORMAT);
    in->failed |= format == 0;
    return true;
}

bool record_read(record_t *record, const writer_t *bytes, err_t *err)
{
    *record = (record_t){0};
    reader_t in;
    if (!unwrap(bytes, &in, err))
        return false;
    record->id = get_u32(&in);
    record->submitted_at = get_u64(&in);
    record->token = get_text(&in, WIRE_NAME_BYTES);
    record->ended = get_u8(&in) != 0;
    trace_read(&record->trace, &in);
    bool has_memory = read_model(record, &in, err);
    record->body = record_get_blob(&in);
    if (!has_memory || !read_inference(record->model, &in, err)) {
        err->kind = ERR_UNUSABLE;
        return false;
    }
    return reader_done(&in) || err_fail(err, "it is malformed");
}

void record_release(record_t *record)
{
    if (record->model)
        model_destroy(record->model);
    trace_release(&record->trace);
    free(record->token);
    *record = (record_t){0};
}
