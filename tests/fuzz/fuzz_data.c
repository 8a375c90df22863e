/* Any bytes as a data file. The last byte picks the options. A file must give the same rows whole and in
 * parts. */
#include "common/capabilities.h"
#include "model/loss/loss.h"
#include "tests/fuzz/rows.h"

enum { MOST_PARTS = 3 };

typedef struct {
    uint64_t rows;
    size_t features, classes;
} reading_outcome_t;

static reading_outcome_t encode_all(shard_t **shards, size_t parts, const schema_t *schema)
{
    reading_outcome_t outcome = {0, schema_features(schema), schema_classes(schema)};
    for (size_t i = 0; i < parts; i++) {
        err_t err;
        encoding_t *encoding = shard_encode(shards[i], schema, &err);
        require(encoding);
        outcome.rows += check_dataset(encoding_dataset(encoding));
        encoding_destroy(encoding);
    }
    require(outcome.rows == schema_rows(schema));
    return outcome;
}

static survey_t *through_wire(survey_t *survey)
{
    err_t err;
    writer_t bytes = {0};
    if (!survey)
        return NULL;
    survey_write(survey, &bytes);
    survey_destroy(survey);
    reader_t in = reader_of(bytes.data, bytes.size);
    require((survey = survey_read(&in, &err)) && reader_done(&in));
    writer_release(&bytes);
    return survey;
}

static reading_outcome_t run_job(shard_source_t source, const column_options_t *options)
{
    err_t err;
    shard_t *shards[MOST_PARTS] = {0};
    survey_t *surveys[MOST_PARTS] = {0};
    bool ok = true;
    for (; ok && source.part < source.parts; source.part++)
        ok = (shards[source.part] = shard_load(&source, NULL, NULL, &err)) &&
             (surveys[source.part] = through_wire(shard_survey(shards[source.part], options, &err)));
    schema_t *schema = ok ? schema_settle((const survey_t *const *)surveys, source.parts, options, NULL,
                                          loss_label_domain, &err)
                          : NULL;
    reading_outcome_t outcome = schema ? encode_all(shards, source.parts, schema) : (reading_outcome_t){0};
    if (schema)
        check_stream(source.paths, &source.read, schema, source.parts == 1);
    schema_destroy(schema);
    for (size_t i = 0; i < source.parts; i++) {
        survey_destroy(surveys[i]);
        shard_destroy(shards[i]);
    }
    return outcome;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return 0;
    unsigned choices = data[--size];
    names_t second = {(char *[]){"2"}, 1};
    column_options_t options = {"1", choices & 1 ? "3" : NULL,
                                .missing = choices & 2 ? MISSING_FILL : MISSING_DROP};
    if (choices & 4)
        *(choices & 8 ? &options.numeric : &options.categorical) = second;
    shard_source_t source = {memory_file(data, size), .parts = 1, .read.header = (int)(choices >> 4) % 3};
    reading_outcome_t whole = run_job(source, &options);
    source.parts = MOST_PARTS;
    reading_outcome_t divided = run_job(source, &options);
    require(whole.rows == divided.rows && whole.features == divided.features &&
            whole.classes == divided.classes);

    /* Shared spellings may ask for an option in one division and not in another, so only each job is checked.
     */
    options.capabilities = capabilities_all();
    options.missing_values = (names_t){(char *[]){"0", "a"}, choices >> 6 == 3 ? 2 : 0};
    source.parts = choices & 64 ? 1 : MOST_PARTS;
    run_job(source, &options);
    return 0;
}
