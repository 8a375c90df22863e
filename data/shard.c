#include "data/shard.h"

#include "common/alloc.h"
#include "data/arrays/matrix.h"
#include "data/arrays/table.h"
#include "data/encode/encode.h"
#include "data/store/loops.h"

struct shard {
    source_set_t loaded;
    shard_id_t id;
    uint64_t rows, bytes;
    char *description;
    atomic_size_t encodings; /* alive, and so perhaps looking at the rows */
};

static bool identify(shard_t *shard, size_t part, size_t parts, err_t *err)
{
    const source_set_t *loaded = &shard->loaded;
    uint64_t hash[2];
    writer_t summary = {0};
    if (!writer_reserve(&summary, (loaded->count + 1) * sizeof hash, err))
        return false;
    put_u64(&summary, part);
    put_u64(&summary, parts);
    for (size_t i = 0; i < loaded->count; i++)
        put_raw(&summary, loaded->sources[i]->hash, sizeof hash);
    store_loops()->hash(summary.data, summary.size, hash);
    memcpy(shard->id.bytes, hash, sizeof hash);
    writer_release(&summary);
    return true;
}

static char *describe(const source_set_t *loaded, const char *plural)
{
    const char *first = loaded->sources[0]->description, *other = NULL;
    for (size_t i = 1; i < loaded->count && !other; i++)
        if (strcmp(loaded->sources[i]->description, first) != 0)
            other = loaded->sources[i]->description;
    if (loaded->count == 1)
        return must_strdup(first);
    return must_format("%zu %s: %s%s%s", loaded->count, plural, first, other ? "; also " : "",
                       other ? other : "");
}

static void measure(shard_t *shard)
{
    for (size_t i = 0; i < shard->loaded.packer_count; i++)
        shard->bytes += packer_bytes(&shard->loaded.packers[i]);
    for (size_t i = 0; i < shard->loaded.count; i++) {
        const row_source_t *source = shard->loaded.sources[i];
        for (size_t k = 0; k < source->segment_count; k++) {
            shard->rows += source->segments[k].rows;
            shard->bytes += dict_bytes(&source->segments[k].words);
        }
    }
}

/* Takes the set, whether or not it was `read` whole. `files` is NULL for arrays. */
static shard_t *shard_new(source_set_t *loaded, bool read, const shard_source_t *files, err_t *err)
{
    shard_t *shard = must_alloc(1, sizeof *shard);
    shard->loaded = *loaded;
    if (!read || !identify(shard, files ? files->part : 0, files ? max_size(files->parts, 1) : 1, err)) {
        shard_destroy(shard);
        return NULL;
    }
    shard->description = describe(loaded, files ? "files" : "batches");
    measure(shard);
    return shard;
}

shard_t *shard_load(const shard_source_t *source, team_t *team, load_progress_t *progress, err_t *err)
{
    source_set_t loaded = {0};
    return shard_new(&loaded, load_files(&loaded, source, team, progress, err), source, err);
}

shard_t *shard_of_dense(const dense_matrix_t *matrix, const matrix_rows_t *rows, err_t *err)
{
    source_set_t loaded = {0};
    return shard_new(&loaded, load_dense(&loaded, matrix, rows, err), NULL, err);
}

shard_t *shard_of_sparse(const sparse_matrix_t *matrix, const matrix_rows_t *rows, err_t *err)
{
    source_set_t loaded = {0};
    return shard_new(&loaded, load_sparse(&loaded, matrix, rows, err), NULL, err);
}

shard_t *shard_of_tables(const array_table_t *tables, size_t count, err_t *err)
{
    source_set_t loaded = {0};
    return shard_new(&loaded, load_tables(&loaded, tables, count, err), NULL, err);
}

void shard_destroy(shard_t *shard)
{
    if (!shard)
        return;
    source_set_release(&shard->loaded);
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
    for (size_t i = 0; total && i < shard->loaded.count; i++) {
        survey_t *survey = survey_of_source(shard->loaded.sources[i], options, err);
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
    return shard_encode_for(shard, schema, ENCODE_TRAINING, err);
}

encoding_t *shard_encode_for(shard_t *shard, const schema_t *schema, encode_mode_t mode, err_t *err)
{
    encoding_t *encoding = encoding_new(mode);
    encoding->siblings = &shard->encodings;
    encoding->may_rearrange = atomic_fetch_add(&shard->encodings, 1) == 0;
    for (size_t i = 0; i < shard->loaded.count; i++) {
        if (!encode_source(encoding, shard->loaded.sources[i], schema, err)) {
            encoding_destroy(encoding);
            return NULL;
        }
    }
    return encoding;
}
