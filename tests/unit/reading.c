#include "tests/unit/reading.h"

#include <bzlib.h>
#include <ftw.h>
#include <iconv.h>
#include <lzma.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "common/names.h"
#include "data/stream.h"
#include "model/loss/loss.h"

enum { MOST_SHARDS = 64 };

static names_t kept;
static char *folder;

char *keep_text(char *text)
{
    names_add(&kept, text);
    return text;
}

static void enter_folder(void)
{
    const char *parent = getenv("TMPDIR");
    folder = keep_text(must_format("%s/daveqn-data-XXXXXX", parent ? parent : "/tmp"));
    ck_assert(mkdtemp(folder) && chdir(folder) == 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void leave_folder(void)
{
    ck_assert(chdir("/") == 0 && nftw(folder, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);
    names_free(&kept);
}

Suite *reading_suite(const char *name, TCase **tests)
{
    Suite *suite = suite_with_case(name, tests);
    tcase_add_checked_fixture(*tests, enter_folder, leave_folder);
    return suite;
}

char *write_bytes(const char *name, const void *data, size_t size)
{
    FILE *file = fopen(name, "w");
    ck_assert(file && fwrite(data, 1, size, file) == size && fclose(file) == 0);
    return keep_text(must_strdup(name));
}

char *write_text(const char *name, const char *text)
{
    return write_bytes(name, text, strlen(text));
}

static size_t gzip(const void *data, size_t size, uint8_t *out, size_t room)
{
    z_stream stream = {
        .next_in = (Bytef *)data, .avail_in = (uInt)size, .next_out = out, .avail_out = (uInt)room};
    ck_assert(deflateInit2(&stream, 1, Z_DEFLATED, 16 + MAX_WBITS, 8, Z_DEFAULT_STRATEGY) == Z_OK);
    ck_assert(deflate(&stream, Z_FINISH) == Z_STREAM_END && deflateEnd(&stream) == Z_OK);
    return stream.total_out;
}

static size_t zstd(const void *data, size_t size, uint8_t *out, size_t room)
{
    ZSTD_CCtx *context = ZSTD_createCCtx();
    ZSTD_CCtx_setParameter(context, ZSTD_c_checksumFlag, 1);
    size_t made = ZSTD_compress2(context, out, room, data, size);
    ck_assert(!ZSTD_isError(made));
    ZSTD_freeCCtx(context);
    return made;
}

void put_compressed(writer_t *out, compression_t codec, const void *data, size_t size)
{
    size_t room = size + size / 8 + 1024, made = 0;
    unsigned short_room = (unsigned)room;
    uint8_t *target = writer_extend(out, room);
    if (codec == CODEC_BZIP2) {
        ck_assert(BZ2_bzBuffToBuffCompress((char *)target, &short_room, (char *)data, (unsigned)size, 1, 0,
                                           0) == BZ_OK);
        made = short_room;
    } else if (codec == CODEC_XZ) {
        ck_assert(lzma_easy_buffer_encode(0, LZMA_CHECK_CRC64, NULL, data, size, target, &made, room) ==
                  LZMA_OK);
    } else {
        made = (codec == CODEC_GZIP ? gzip : zstd)(data, size, target, room);
    }
    out->size -= room - made;
}

char *write_compressed(const char *name, compression_t codec, const char *text)
{
    writer_t packed = {0};
    put_compressed(&packed, codec, text, strlen(text));
    return write_bytes(name, keep_text((char *)packed.data), packed.size);
}

void put_encoded(writer_t *out, const char *encoding, const char *text)
{
    iconv_t converter = iconv_open(encoding, "UTF-8");
    size_t in_left = strlen(text), out_left = 4 * in_left;
    char *in = (char *)text, *target = (char *)writer_extend(out, out_left);
    ck_assert(iconv(converter, &in, &in_left, &target, &out_left) == 0);
    out->size -= out_left;
    iconv_close(converter);
}

void put_format(writer_t *out, const char *format, ...)
{
    char text[2048];
    va_list arguments;
    va_start(arguments, format);
    size_t length = min_size((size_t)vsnprintf(text, sizeof text, format, arguments), sizeof text - 1);
    va_end(arguments);
    put_raw(out, text, length + 1);
    out->size--;
}

void dataset_row(const dataset_t *dataset, const block_t *block, size_t row, double *values)
{
    memset(values, 0, dataset->features * sizeof *values);
    size_t first = block->starts ? block->starts[row] : row * block->stride;
    size_t count = block->starts ? block->starts[row + 1] - first : block->columns;
    for (size_t i = 0; i < count; i++) {
        size_t feature = (block->starts ? block->indices[first + i] : i) + (size_t)block->shift;
        if (feature >= dataset->features || values[feature] != 0 || !isfinite(block_entry(block, row, i)))
            ck_abort_msg("feature %zu of a row is out of range, repeated or not finite", feature);
        values[feature] = block_entry(block, row, i) + 0.0;
    }
}

static void add_lines(names_t *lines, const dataset_t *dataset, const schema_t *schema, int digits,
                      bool labelled)
{
    double *values = must_alloc(dataset->features, sizeof *values);
    size_t before = lines->count;
    for (size_t b = 0; b < dataset->block_count; b++) {
        const block_t *block = &dataset->blocks[b];
        for (size_t row = 0; row < block->rows; row++) {
            writer_t line = {0};
            if (labelled && dataset->classes)
                put_format(&line, "%s", schema_class_name(schema, (size_t)block->targets[row]));
            else if (labelled)
                put_format(&line, "%.*g", digits, block->targets[row]);
            if (block->weights)
                put_format(&line, "*%g", block->weights[row]);
            put_format(&line, ":");
            dataset_row(dataset, block, row, values);
            for (size_t i = 0; i < dataset->features; i++)
                put_format(&line, " %.*g", digits, values[i]);
            names_add(lines, (char *)line.data);
        }
    }
    ck_assert_uint_eq(lines->count - before, dataset->rows);
    free(values);
}

static const char *join(writer_t *out, names_t lines)
{
    for (size_t i = 0; i < lines.count; i++) {
        put_raw(out, lines.items[i], strlen(lines.items[i]));
        put_u8(out, '\n');
    }
    put_u8(out, 0);
    return keep_text((char *)out->data);
}

static const char *failure(const err_t *err)
{
    return keep_text(must_format("error: %s", err->message));
}

typedef struct {
    shard_t *shards[MOST_SHARDS];
    survey_t *surveys[MOST_SHARDS];
    size_t count;
    schema_t *schema;
    err_t err;
} reading_job_t;

static survey_t *survey_by_wire(shard_t *shard, const column_options_t *given, err_t *err)
{
    writer_t bytes = {0};
    column_options_t options;
    column_options_write(given, &bytes);
    reader_t in = reader_of(bytes.data, bytes.size);
    ck_assert(column_options_read(&options, &in, err) && reader_done(&in));
    survey_t *made = shard_survey(shard, &options, err), *received = NULL;
    if (made) {
        bytes.size = 0;
        survey_write(made, &bytes);
        in = reader_of(bytes.data, bytes.size);
        ck_assert((received = survey_read(&in, err)) && reader_done(&in));
    }
    survey_destroy(made);
    column_options_release(&options);
    writer_release(&bytes);
    return received;
}

static bool start_job(reading_job_t *job, reading_plan_t *plan)
{
    size_t files = 0;
    while (files < READING_FILES && plan->paths[files])
        files++;
    *job = (reading_job_t){.count = plan->shard_each ? files : max_size(plan->parts, 1)};
    plan->columns.capabilities = plan->first_release ? 0 : capabilities_all();
    team_t *team = team_new(max_size(plan->threads, 1));
    bool ok = true;
    for (size_t i = 0; ok && i < job->count; i++) {
        shard_source_t source = {{plan->paths, files}, i, plan->parts, .read = plan->read};
        if (plan->shard_each)
            source = (shard_source_t){{plan->paths + i, 1}, .read = plan->read};
        ok = (job->shards[i] = shard_load(&source, team, NULL, &job->err)) &&
             (job->surveys[i] = survey_by_wire(job->shards[i], &plan->columns, &job->err));
    }
    team_destroy(team);
    return ok && (job->schema = schema_settle((const survey_t *const *)job->surveys, job->count,
                                              &plan->columns, plan->loss, loss_label_domain, &job->err));
}

static void end_job(reading_job_t *job)
{
    for (size_t i = 0; i < job->count; i++) {
        shard_destroy(job->shards[i]);
        survey_destroy(job->surveys[i]);
    }
    schema_destroy(job->schema);
}

static int by_text(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static const char *show_job(reading_job_t *job, int digits, bool sorted)
{
    writer_t out = {0};
    schema_write(job->schema, &out);
    reader_t in = reader_of(out.data, out.size);
    schema_t *schema = schema_read(&in, loss_label_domain, &job->err);
    ck_assert(schema && reader_done(&in));
    names_t lines = {0};
    for (size_t i = 0; i < job->count; i++) {
        encoding_t *encoding = shard_encode(job->shards[i], schema, &job->err);
        if (!encoding) {
            names_free(&lines);
            writer_release(&out);
            schema_destroy(schema);
            return failure(&job->err);
        }
        ck_assert_uint_eq(encoding_dataset(encoding)->rows, survey_rows(job->surveys[i]));
        add_lines(&lines, encoding_dataset(encoding), schema, digits, true);
        encoding_destroy(encoding);
    }
    if (sorted && lines.count > 0)
        qsort(lines.items, lines.count, sizeof *lines.items, by_text);
    out.size = 0;
    put_format(&out, "%s:", loss_of_schema(schema)->name);
    for (size_t i = 0; i < schema_features(schema); i++)
        put_format(&out, " %s", keep_text(schema_feature_name(schema, i)));
    put_u8(&out, '\n');
    const char *text = join(&out, lines);
    names_free(&lines);
    schema_destroy(schema);
    return text;
}

const char *read_rows(reading_plan_t plan)
{
    reading_job_t job;
    const char *text =
        start_job(&job, &plan) ? show_job(&job, plan.digits ? plan.digits : 12, true) : failure(&job.err);
    end_job(&job);
    return text;
}

const char *shard_text(shard_t *shard, const err_t *err, column_options_t columns)
{
    if (!shard)
        return failure(err);
    reading_job_t job = {{shard}, .count = 1};
    if ((job.surveys[0] = survey_by_wire(shard, &columns, &job.err)))
        job.schema = schema_settle((const survey_t *const *)job.surveys, 1, &columns, NULL, loss_label_domain,
                                   &job.err);
    const char *text = job.schema ? show_job(&job, 17, false) : failure(&job.err);
    end_job(&job);
    return text;
}

const char *read_notes(reading_plan_t plan)
{
    reading_job_t job;
    writer_t out = {0};
    ck_assert_msg(start_job(&job, &plan), "%s", job.err.message);
    put_format(&out, "%s\n", shard_description(job.shards[0]));
    const char *text = join(&out, schema_notes(job.schema));
    end_job(&job);
    return text;
}

schema_t *read_schema(reading_plan_t plan)
{
    reading_job_t job;
    ck_assert_msg(start_job(&job, &plan), "%s", job.err.message);
    schema_t *schema = schema_copy(job.schema);
    end_job(&job);
    return schema;
}

const char *stream_rows(char *path, const schema_t *schema, read_options_t read, bool labelled)
{
    err_t err;
    names_t lines = {0};
    dataset_t batch = {.rows = 1};
    stream_t *stream = stream_open((names_t){&path, 1}, &read, schema, labelled, &err);
    bool ok = stream != NULL;
    while (ok && batch.rows > 0 && (ok = stream_next(stream, &batch, &err)))
        add_lines(&lines, &batch, schema, 12, labelled);
    if (ok)
        stream_warnings(stream, &lines);
    const char *text = ok ? join(&(writer_t){0}, lines) : failure(&err);
    names_free(&lines);
    stream_close(stream);
    return text;
}
