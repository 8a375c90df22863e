/* Prints how fast one thread loads a file, in MB of text for each second of processor time.
 *
 * usage: parse FILE [LABEL]     LABEL names the label column of a CSV file */
#include <inttypes.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <time.h>

#include "common/isa.h"
#include "data/shard.h"
#include "model/loss/loss.h"

static double processor_seconds(void)
{
    return (double)clock() / CLOCKS_PER_SEC;
}

static void print_blocks(const dataset_t *dataset)
{
    size_t dense = 0, compact = 0;
    for (const block_t *block = dataset->blocks; block < dataset->blocks + dataset->block_count; block++) {
        dense += block->starts ? 0 : block->rows;
        compact += block->form != VALUES_DOUBLE ? block->rows : 0;
    }
    printf("%zu rows, %zu features, %zu blocks; %zu rows dense, %zu at 4 bytes a value\n", dataset->rows,
           dataset->features, dataset->block_count, dense, compact);
}

static bool time_encoding(shard_t *shard, char *label, err_t *err)
{
    double start = processor_seconds();
    column_options_t options = {.label = label};
    survey_t *survey = shard_survey(shard, &options, err);
    schema_t *schema =
        survey ? schema_settle((const survey_t *[]){survey}, 1, &options, NULL, loss_label_domain, err)
               : NULL;
    encoding_t *encoding = schema ? shard_encode(shard, schema, err) : NULL;
    if (encoding) {
        struct rusage usage;
        getrusage(RUSAGE_SELF, &usage);
        printf("survey and encoding %.3f s; stored %.1f MB, peak %.1f MB\n", processor_seconds() - start,
               (double)shard_bytes(shard) / 1e6, (double)usage.ru_maxrss * 1024 / 1e6);
        print_blocks(encoding_dataset(encoding));
    }
    encoding_destroy(encoding);
    schema_destroy(schema);
    survey_destroy(survey);
    return encoding != NULL;
}

int main(int argc, char **argv)
{
    struct stat status;
    if (argc < 2 || argc > 3 || stat(argv[1], &status) != 0) {
        fputs("usage: parse FILE [LABEL]\n", stderr);
        return ERR_USAGE;
    }
    err_t err;
    double start = processor_seconds();
    shard_t *shard = shard_load(&(shard_source_t){.paths = {argv + 1, 1}}, NULL, NULL, &err);
    double seconds = processor_seconds() - start;
    if (shard)
        printf("%.0f MB/s (%.3f s, %s): %s\n", (double)status.st_size / 1e6 / seconds, seconds,
               isa_name(isa_best()), shard_description(shard));
    bool ok = shard && time_encoding(shard, argv[2], &err);
    if (!ok)
        fprintf(stderr, "parse: %s\n", err.message);
    shard_destroy(shard);
    return ok ? 0 : (int)err.kind;
}
