/* Any bytes as column options, as one or two surveys, and as a schema. */
#include "common/capabilities.h"
#include "model/loss/loss.h"
#include "tests/fuzz/rows.h"

static void try_options(reader_t in)
{
    err_t err;
    column_options_t options;
    if (!column_options_read(&options, &in, &err))
        return;
    static const char table[] = "n,hue,w,y\n1,red,2,0\n,7,1,1\n";
    shard_t *shard =
        shard_load(&(shard_source_t){.paths = memory_file(table, strlen(table))}, NULL, NULL, &err);
    survey_t *survey = shard_survey(shard, &options, &err);
    if (survey)
        schema_destroy(
            schema_settle((const survey_t *[]){survey}, 1, &options, NULL, loss_label_domain, &err));
    survey_destroy(survey);
    shard_destroy(shard);
    column_options_release(&options);
}

/* A schema that the master settles must be one that workers accept. */
static void check_sendable(const schema_t *schema)
{
    err_t err;
    writer_t bytes = {0};
    schema_write(schema, &bytes);
    reader_t in = reader_of(bytes.data, bytes.size);
    schema_t *received = schema_read(&in, loss_label_domain, &err);
    require(received && schema_features(received) == schema_features(schema));
    schema_destroy(received);
    writer_release(&bytes);
}

static void try_surveys(reader_t in)
{
    err_t err;
    survey_t *surveys[2] = {survey_read(&in, &err)};
    if (!surveys[0])
        return;
    surveys[1] = survey_read(&in, &err);
    const loss_t *loss = NULL;
    size_t position = 0;
    do {
        schema_t *schema = schema_settle((const survey_t *const *)surveys, surveys[1] ? 2 : 1,
                                         &(column_options_t){.capabilities = capabilities_all()},
                                         loss ? loss->name : NULL, loss_label_domain, &err);
        if (schema)
            check_sendable(schema);
        schema_destroy(schema);
    } while ((loss = loss_at(position++)));
    survey_destroy(surveys[0]);
    survey_destroy(surveys[1]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    err_t err;
    reader_t in = reader_of(data, size);
    try_options(in);
    try_surveys(in);
    schema_t *schema = schema_read(&in, loss_label_domain, &err);
    if (schema)
        check_schema(schema);
    schema_destroy(schema);
    return 0;
}
