#include "data/shard_private.h"

#include "common/alloc.h"
#include "data/arrays/matrix.h"
#include "data/arrays/table.h"
#include "data/encode/encode.h"
#include "data/encode/encode_rules.h"
#include "data/store/loops.h"

struct shard {
    source_set_t loaded;
    shard_lender_t *lender; /* NULL if the shard owns its sources */
    shard_source_t files;   /* that it was loaded from, if any */
    size_t threads;         /* that loaded them */
    shard_id_t id;
    uint64_t rows, bytes;
    char *description;
    atomic_size_t own_encodings, *encodings; /* alive, and so perhaps looking at the rows */
};

bool source_set_identify(const source_set_t *loaded, size_t part, size_t parts, shard_id_t *id, err_t *err)
{
    uint64_t hash[2];
    writer_t summary = {0};
    if (!writer_reserve(&summary, (loaded->count + 1) * sizeof hash, err))
        return false;
    put_u64(&summary, part);
    put_u64(&summary, parts);
    for (size_t i = 0; i < loaded->count; i++)
        put_raw(&summary, loaded->sources[i]->hash, sizeof hash);
    store_loops()->hash(summary.data, summary.size, hash);
    memcpy(id->bytes, hash, sizeof hash);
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

/* Takes the set, whether or not it was `read` whole. */
static shard_t *shard_new(source_set_t *loaded, bool read, shard_lender_t *lender,
                          const shard_source_t *files, err_t *err)
{
    shard_t *shard = must_alloc(1, sizeof *shard);
    *shard = (shard_t){*loaded, lender, .encodings = lender ? lender->encodings : &shard->own_encodings};
    if (files)
        shard_source_copy(&shard->files, files);
    if (!read ||
        !source_set_identify(loaded, shard->files.part, max_size(shard->files.parts, 1), &shard->id, err)) {
        shard_destroy(shard);
        return NULL;
    }
    shard->description = lender ? NULL : describe(loaded, files ? "files" : "batches");
    shard->rows = source_set_rows(loaded);
    shard->bytes = source_set_bytes(loaded);
    return shard;
}

shard_t *shard_load(const shard_source_t *source, team_t *team, load_progress_t *progress, err_t *err)
{
    source_set_t loaded = {0};
    shard_t *shard = shard_new(&loaded, load_files(&loaded, source, team, progress, err), NULL, source, err);
    if (shard)
        shard->threads = team ? team_size(team) : 1;
    return shard;
}

shard_t *shard_of_loan(source_set_t *sources, shard_lender_t *lender, const char *description, err_t *err)
{
    shard_t *shard = shard_new(sources, true, lender, NULL, err);
    if (shard)
        shard->description = must_strdup(description);
    return shard;
}

shard_t *shard_of_dense(const dense_matrix_t *matrix, const matrix_rows_t *rows, err_t *err)
{
    source_set_t loaded = {0};
    return shard_new(&loaded, load_dense(&loaded, matrix, rows, err), NULL, NULL, err);
}

shard_t *shard_of_sparse(const sparse_matrix_t *matrix, const matrix_rows_t *rows, err_t *err)
{
    source_set_t loaded = {0};
    return shard_new(&loaded, load_sparse(&loaded, matrix, rows, err), NULL, NULL, err);
}

shard_t *shard_of_tables(const array_table_t *tables, size_t count, err_t *err)
{
    source_set_t loaded = {0};
    return shard_new(&loaded, load_tables(&loaded, tables, count, err), NULL, NULL, err);
}

static void free_lender(shard_lender_t *lender)
{
    free(lender);
}

shard_t *shard_join(shard_t *const *parts, size_t count, err_t *err)
{
    source_set_t joined = {0};
    size_t sources = 0;
    for (size_t i = 0; i < count; i++)
        sources += parts[i]->loaded.count;
    if (!source_set_reserve(&joined, sources, 0, err)) {
        source_set_release(&joined);
        return NULL;
    }
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < parts[i]->loaded.count; k++)
            joined.sources[joined.count++] = parts[i]->loaded.sources[k];
    shard_lender_t *lender =
        must_copy(&(shard_lender_t){parts[0]->encodings, free_lender}, 1, sizeof *lender);
    char *description = describe(&joined, "batches");
    shard_t *shard = shard_of_loan(&joined, lender, description, err);
    free(description);
    return shard;
}

void shard_destroy(shard_t *shard)
{
    if (!shard)
        return;
    if (shard->lender) {
        shard->lender->take_back(shard->lender);
        shard->loaded.count = 0;
    }
    source_set_release(&shard->loaded);
    shard_source_release(&shard->files);
    free(shard->description);
    free(shard);
}

shard_id_t shard_id(const shard_t *shard)
{
    return shard->id;
}

const source_set_t *shard_sources(const shard_t *shard)
{
    return &shard->loaded;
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

bool shard_may_be_dealt(const char *description)
{
    static const char *const plain_endings[] = {"LIBSVM", ", UTF-8", ", Windows-1252", "empty"};
    size_t size = strlen(description);
    for (size_t i = 0; i < COUNT_OF(plain_endings) && !strstr(description, "; also "); i++)
        if (size >= strlen(plain_endings[i]) &&
            strcmp(description + size - strlen(plain_endings[i]), plain_endings[i]) == 0)
            return false;
    return true;
}

/* The old rows go first, since both may not fit. After a failure the next survey tries again. */
bool shard_deal(shard_t *shard, bool nested, err_t *err)
{
    if (!shard->loaded.dealt || (shard->loaded.count > 0 && shard->files.nested == nested))
        return true;
    if (*shard->encodings > 0)
        return err_fail(err, "the shard's rows cannot be dealt again while a job uses them");
    source_set_release(&shard->loaded);
    shard->files.nested = nested;
    team_t *team = team_new(shard->threads);
    bool ok = load_files(&shard->loaded, &shard->files, team, NULL, err);
    team_destroy(team);
    if (!ok)
        source_set_release(&shard->loaded);
    shard->loaded.dealt = true;
    return ok;
}

/* For a survey under the options, or else for an encoding under the schema. */
static bool read_for_job(const shard_t *shard, const column_options_t *options, const schema_t *schema,
                         encode_mode_t mode, reread_t *reread, err_t *err)
{
    const source_set_t *loaded = &shard->loaded;
    cell_rules_t *rules = try_alloc(loaded->count, sizeof *rules, err);
    if (!rules)
        return false;
    bool ok = true;
    for (size_t i = 0; ok && i < loaded->count; i++)
        ok = options ? survey_choose_rules(loaded->sources[i], options, &rules[i], err)
                     : encode_choose_rules(loaded->sources[i], schema, mode, false, &rules[i], err);
    ok = ok && reread_sources(reread, loaded, rules, shard->threads, err);
    for (size_t i = 0; i < loaded->count; i++)
        cell_rules_release(&rules[i]);
    free(rules);
    return ok;
}

survey_t *shard_survey(shard_t *shard, const column_options_t *options, err_t *err)
{
    reread_t reread = {0};
    survey_t *total = survey_new();
    total->capabilities = options->capabilities;
    bool ok = shard_deal(shard, options->nested_parts, err) &&
              read_for_job(shard, options, NULL, ENCODE_TRAINING, &reread, err);
    for (size_t i = 0; ok && i < shard->loaded.count; i++) {
        survey_t *survey = survey_of_source(reread.sources[i], options, err);
        ok = survey && survey_merge(total, survey, err);
        survey_destroy(survey);
    }
    reread_release(&reread);
    if (ok && survey_find_indices(total, &shard->loaded, err))
        return total;
    survey_destroy(total);
    return NULL;
}

encoding_t *shard_encode(shard_t *shard, const schema_t *schema, err_t *err)
{
    return shard_encode_for(shard, schema, ENCODE_TRAINING, err);
}

encoding_t *shard_encode_for(shard_t *shard, const schema_t *schema, encode_mode_t mode, err_t *err)
{
    encoding_t *encoding = encoding_new(mode);
    encoding->dataset.features = schema->features;
    encoding->dataset.classes = schema->classes.count;
    encoding->dataset.has_offsets = schema_has_offset(schema);
    encoding->siblings = shard->encodings;
    encoding->may_rearrange = atomic_fetch_add(shard->encodings, 1) == 0;
    bool ok = read_for_job(shard, NULL, schema, mode, &encoding->reread, err);
    for (size_t i = 0; ok && i < shard->loaded.count; i++)
        ok = encode_source(encoding, encoding->reread.sources[i], schema, err);
    if (ok)
        return encoding;
    encoding_destroy(encoding);
    return NULL;
}
