#include "data/shard.h"

#include <inttypes.h>

#include "common/alloc.h"
#include "data/encoding.h"
#include "data/load.h"
#include "data/schema/survey.h"
#include "data/text/scan.h"

struct shard {
    loaded_t loaded;
    shard_id_t id;
    uint64_t rows, bytes;
    char *description;
    atomic_size_t encodings; /* alive, and so perhaps looking at the rows */
};

typedef struct {
    uint64_t hash[2];
    sheet_t sheet;
} hashed_sheet_t;

static hashed_sheet_t hash_sheet(const sheet_t *sheet)
{
    const dialect_t *dialect = &sheet->dialect;
    writer_t summary = {0};
    put_u64(&summary, dialect->preamble);
    put_u8(&summary, (uint8_t)dialect->separator);
    put_u8(&summary, (uint8_t)dialect->point);
    for (size_t i = 0; i < sheet->piece_count; i++)
        put_raw(&summary, sheet->pieces[i].hash, sizeof sheet->pieces[i].hash);
    hashed_sheet_t hashed = {.sheet = *sheet};
    scan_kernels()->hash(summary.data, summary.size, hashed.hash);
    writer_release(&summary);
    return hashed;
}

static int by_hash(const void *a, const void *b)
{
    return memcmp(((const hashed_sheet_t *)a)->hash, ((const hashed_sheet_t *)b)->hash, 2 * sizeof(uint64_t));
}

/* Puts the files in the order of their contents, so that a standby that lists them differently has the same
 * rows in the same order. */
static void identify(shard_t *shard, const shard_source_t *source)
{
    size_t count = shard->loaded.sheet_count;
    hashed_sheet_t *hashed = must_alloc(count, sizeof *hashed);
    for (size_t i = 0; i < count; i++)
        hashed[i] = hash_sheet(&shard->loaded.sheets[i]);
    qsort(hashed, count, sizeof *hashed, by_hash);
    writer_t summary = {0};
    put_u64(&summary, source->part);
    put_u64(&summary, max_size(source->parts, 1));
    for (size_t i = 0; i < count; i++) {
        shard->loaded.sheets[i] = hashed[i].sheet;
        put_raw(&summary, hashed[i].hash, sizeof hashed[i].hash);
    }
    uint64_t hash[2];
    scan_kernels()->hash(summary.data, summary.size, hash);
    memcpy(shard->id.bytes, hash, sizeof hash);
    writer_release(&summary);
    free(hashed);
}

static char *describe(const loaded_t *loaded)
{
    const char *first = loaded->sheets[0].dialect.description, *other = NULL;
    for (size_t i = 1; i < loaded->sheet_count && !other; i++)
        if (strcmp(loaded->sheets[i].dialect.description, first) != 0)
            other = loaded->sheets[i].dialect.description;
    if (loaded->sheet_count == 1)
        return must_strdup(first);
    return must_format("%zu files: %s%s%s", loaded->sheet_count, first, other ? "; also " : "",
                       other ? other : "");
}

static void measure(shard_t *shard)
{
    for (size_t i = 0; i < shard->loaded.packer_count; i++)
        shard->bytes += packer_bytes(&shard->loaded.packers[i]);
    for (size_t i = 0; i < shard->loaded.sheet_count; i++) {
        const sheet_t *sheet = &shard->loaded.sheets[i];
        for (const piece_t *piece = sheet->pieces; piece && piece < sheet->pieces + sheet->piece_count;
             piece++) {
            shard->rows += piece->rows;
            shard->bytes += dict_bytes(&piece->words);
        }
    }
}

shard_t *shard_load(const shard_source_t *source, team_t *team, load_progress_t *progress, err_t *err)
{
    shard_t *shard = must_alloc(1, sizeof *shard);
    if (!load_sheets(&shard->loaded, source, team, progress, err)) {
        shard_destroy(shard);
        return NULL;
    }
    shard->description = describe(&shard->loaded);
    identify(shard, source);
    measure(shard);
    return shard;
}

void shard_destroy(shard_t *shard)
{
    if (!shard)
        return;
    loaded_release(&shard->loaded);
    free(shard->description);
    free(shard);
}

shard_id_t shard_id(const shard_t *shard)
{
    return shard->id;
}

uint64_t shard_rows(const shard_t *shard)
{
    return shard->rows;
}

uint64_t shard_bytes(const shard_t *shard)
{
    return shard->bytes;
}

const char *shard_description(const shard_t *shard)
{
    return shard->description;
}

survey_t *shard_survey(shard_t *shard, const column_options_t *options, err_t *err)
{
    survey_t *total = survey_new();
    for (size_t i = 0; total && i < shard->loaded.sheet_count; i++) {
        survey_t *survey = survey_of_sheet(&shard->loaded.sheets[i], options, err);
        if (!survey || !survey_merge(total, survey, err)) {
            survey_destroy(total);
            total = NULL;
        }
        survey_destroy(survey);
    }
    return total;
}

encoding_t *shard_encode(shard_t *shard, const schema_t *schema, err_t *err)
{
    encoding_t *encoding = encoding_new(ENCODE_TRAINING);
    encoding->siblings = &shard->encodings;
    encoding->may_rearrange = atomic_fetch_add(&shard->encodings, 1) == 0;
    for (size_t i = 0; i < shard->loaded.sheet_count; i++) {
        if (!encoding_add(encoding, &shard->loaded.sheets[i], schema, err)) {
            encoding_destroy(encoding);
            return NULL;
        }
    }
    return encoding;
}
