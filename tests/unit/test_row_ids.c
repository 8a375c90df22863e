/* A row keeps its id however the rows are divided. Each row's label is its number, to know it by. */
#include <sys/stat.h>

#include "common/alloc.h"
#include "model/loss/loss.h"
#include "tests/unit/reading.h"

enum { ROWS = 6000, FILES = 6, BATCH = 50 };

static err_t err;

/* Frees the shard. */
static void collect_ids(shard_t *shard, const schema_t *schema, uint64_t *ids)
{
    encoding_t *encoding = shard ? shard_encode(shard, schema, &err) : NULL;
    ck_assert_msg(encoding && dataset_prepare_ids(encoding_dataset(encoding), &err), "%s", err.message);
    const dataset_t *dataset = encoding_dataset(encoding);
    for (size_t b = 0; b < dataset->block_count; b++) {
        const block_t *block = &dataset->blocks[b];
        for (size_t first = 0; first < block->rows; first += BATCH) {
            uint64_t batch[BATCH];
            size_t count = min_size(BATCH, block->rows - first);
            block_row_ids(block, first, count, batch);
            for (size_t i = 0; i < count; i++)
                ids[(size_t)block->targets[first + i]] = batch[i];
        }
    }
    encoding_destroy(encoding);
    shard_destroy(shard);
}

static shard_t *load(char *path, size_t part, size_t parts)
{
    team_t *team = team_new(1 + parts % 3);
    shard_t *shard = shard_load(&(shard_source_t){{&path, 1}, part, .parts = parts}, team, NULL, &err);
    team_destroy(team);
    return shard;
}

/* LIBSVM with comments, a table of numbers and one with quoted line breaks. Tables lack some labels. */
static const char *rows_text(int form, size_t first, size_t count)
{
    writer_t text = {0};
    put_format(&text, "%s", form == 0 ? "" : "x,y\n");
    for (size_t row = first; row < first + count; row++) {
        if (form == 0)
            put_format(&text, "%zu 1:1\n", row);
        else
            put_format(&text, "%s,%zu\n", form == 1 ? "1" : "\"a\nb\"", row);
        if (row % 101 == 0)
            put_format(&text, "%s", form == 0 ? "# note\n\n" : "\n1,\n");
    }
    return keep_text((char *)text.data);
}

static schema_t *schema_of(char *path)
{
    return read_schema((reading_plan_t){{path}, .loss = "squared"});
}

static void assert_distinct(const uint64_t *ids)
{
    dict_t seen = {0};
    for (size_t row = 0; row < ROWS; row++)
        dict_add(&seen, (const char *)&ids[row], sizeof *ids, 0);
    ck_assert_uint_eq(seen.count, ROWS);
    dict_release(&seen);
}

START_TEST(ids_survive_parts_threads_compression_and_the_sharing_of_files)
{
    static uint64_t expected[ROWS], ids[ROWS];
    ck_assert(mkdir("plain", 0700) == 0 && mkdir("packed", 0700) == 0);
    char *paths[FILES];
    for (size_t i = 0; i < FILES; i++) {
        const char *text = rows_text(_i, i * ROWS / FILES, ROWS / FILES);
        paths[i] = write_text(keep_text(must_format("plain/%zu", i)), text);
        write_compressed(keep_text(must_format("packed/%zu", FILES - i)), i % CODEC_COUNT, text);
    }
    schema_t *schema = schema_of("plain");
    for (size_t i = 0; i < FILES; i++)
        collect_ids(load(paths[i], 0, 1), schema, expected);
    assert_distinct(expected);
    for (int packed = 0; packed < 2; packed++) {
        for (size_t parts = 1; parts <= 5; parts++) {
            memset(ids, 0, sizeof ids);
            for (size_t part = 0; part < parts; part++)
                collect_ids(load(packed ? "packed" : "plain", part, parts), schema, ids);
            ck_assert_msg(memcmp(ids, expected, sizeof ids) == 0, "%zu parts, packed %d", parts, packed);
        }
    }
    schema_destroy(schema);
}
END_TEST

START_TEST(a_divided_matrix_numbers_its_rows_as_the_whole_does)
{
    static double numbers[ROWS];
    static uint64_t ids[ROWS];
    for (size_t row = 0; row < ROWS; row++)
        numbers[row] = (double)row;
    schema_t *schema = schema_of(write_text("a", rows_text(0, 0, 10)));
    for (size_t first = 0; first < ROWS; first += ROWS / FILES) {
        dense_matrix_t matrix = {ROWS / FILES, 1, {numbers + first, ELEMENT_DOUBLE}, 1, 1};
        collect_ids(shard_of_dense(&matrix, &(matrix_rows_t){numbers + first, .first_row = first}, &err),
                    schema, ids);
    }
    for (size_t row = 0; row < ROWS; row++)
        ck_assert_uint_eq(ids[row], row);
    schema_destroy(schema);
}
END_TEST

START_TEST(a_part_of_a_file_that_has_changed_takes_no_ids_of_the_part_above)
{
    schema_t *schema = schema_of(write_text("a", rows_text(0, 0, 100)));
    shard_t *top_shard = load("a", 0, 2), *shard = load("a", 1, 2);
    write_text("a", rows_text(0, 100, 100));
    encoding_t *top_encoding = shard_encode(top_shard, schema, &err);
    encoding_t *encoding = shard_encode(shard, schema, &err);
    uint64_t top, own;
    ck_assert(encoding && dataset_prepare_ids(encoding_dataset(encoding), &err));
    ck_assert(top_encoding && dataset_prepare_ids(encoding_dataset(top_encoding), &err));
    block_row_ids(encoding_dataset(encoding)->blocks, 0, 1, &own);
    block_row_ids(encoding_dataset(top_encoding)->blocks, 0, 1, &top);
    ck_assert_uint_ge(own - top, encoding_dataset(top_encoding)->rows);
    encoding_destroy(top_encoding);
    shard_destroy(top_shard);
    encoding_destroy(encoding);
    shard_destroy(shard);
    schema_destroy(schema);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("row ids", &tests);
    tcase_add_loop_test(tests, ids_survive_parts_threads_compression_and_the_sharing_of_files, 0, 3);
    tcase_add_test(tests, a_divided_matrix_numbers_its_rows_as_the_whole_does);
    tcase_add_test(tests, a_part_of_a_file_that_has_changed_takes_no_ids_of_the_part_above);
    return suite;
}
