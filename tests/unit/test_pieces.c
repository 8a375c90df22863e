/* Divisions of files that must give every row once: a pool's pieces, and parts of unequal denominators. */
#include <pthread.h>
#include <sys/stat.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "data/pieces.h"
#include "model/loss/loss.h"
#include "tests/unit/reading.h"

enum { ROWS = 40000, MOST_PIECES = 256, FORMS = 7, SMALL_FILES = 100 };

static const char *rows_text(bool table, int first, int count)
{
    writer_t text = {0};
    put_format(&text, "%s", table ? "n,y,note\n" : "");
    for (int row = first; row < first + count; row++)
        if (table)
            put_format(&text, "%d,%d,\"a\n%d,\"\n", row + 1, row % 2, row % 3);
        else
            put_format(&text, "%d 1:%d 2:%d\n", row % 2, row + 1, row % 3);
    return keep_text((char *)text.data);
}

/* The first feature of each row is its number from 1. Files are named from `turn` on, so their order varies.
 */
static char *write_form(int form, const char *name, int turn)
{
    bool table = form % 2;
    if (form < 2)
        return write_text(name, rows_text(table, 0, ROWS));
    if (form < 4)
        return write_compressed(name, table ? CODEC_ZSTD : CODEC_GZIP, rows_text(table, 0, ROWS));
    ck_assert(mkdir(name, 0700) == 0);
    int files = form == 4 ? 5 : SMALL_FILES;
    for (int i = 0; i < files; i++) {
        char *path = keep_text(must_format("%s/%d", name, (i + turn) % files));
        const char *text = rows_text(table, i * (ROWS / files), ROWS / files);
        if (i % 3)
            write_compressed(path, CODEC_GZIP, text);
        else
            write_text(path, text);
    }
    return keep_text(must_strdup(name));
}

static err_t err;

static void assert_ok(bool ok)
{
    ck_assert_msg(ok, "%s", err.message);
}

/* Records the id of each row of the shards, which must hold every row once, and ends them. */
static void collect_ids(shard_t **shards, size_t count, column_options_t options, uint64_t *ids)
{
    survey_t *surveys[8];
    bool *seen = must_alloc(ROWS, sizeof *seen);
    for (size_t i = 0; i < count; i++)
        assert_ok(shards[i] && (surveys[i] = shard_survey(shards[i], &options, &err)));
    schema_t *schema =
        schema_settle((const survey_t **)surveys, count, &options, NULL, loss_label_domain, &err);
    assert_ok(schema);
    ck_assert_uint_eq(schema_rows(schema), ROWS);
    for (size_t i = 0; i < count; i++) {
        encoding_t *encoding = shard_encode(shards[i], schema, &err);
        assert_ok(encoding && dataset_prepare_ids(encoding_dataset(encoding), &err));
        const dataset_t *dataset = encoding_dataset(encoding);
        ck_assert_uint_eq(dataset->features, schema_features(schema));
        for (size_t b = 0; b < dataset->block_count; b++) {
            for (size_t row = 0; row < dataset->blocks[b].rows; row++) {
                size_t number = (size_t)block_entry(&dataset->blocks[b], row, 0) - 1;
                if (seen[number])
                    ck_abort_msg("row %zu is there twice", number);
                seen[number] = true;
                block_row_ids(&dataset->blocks[b], row, 1, &ids[number]);
            }
        }
        encoding_destroy(encoding);
        survey_destroy(surveys[i]);
        shard_destroy(shards[i]);
    }
    ck_assert(!memchr(seen, false, ROWS));
    free(seen);
    schema_destroy(schema);
}

static shard_t *load_part(char *path, size_t part, size_t parts)
{
    return shard_load(&(shard_source_t){{&path, 1}, part, .parts = parts}, NULL, NULL, &err);
}

static void assert_every_row_once(char *path, shard_t **shards, size_t count, column_options_t options)
{
    static uint64_t whole[ROWS], divided[ROWS];
    collect_ids((shard_t *[]){load_part(path, 0, 1)}, 1, options, whole);
    collect_ids(shards, count, options, divided);
    ck_assert(memcmp(whole, divided, sizeof whole) == 0);
}

static pieces_t *plan(char *path)
{
    pieces_t *pieces = pieces_plan((names_t){&path, 1}, &(read_options_t){0}, &err);
    assert_ok(pieces);
    ck_assert_uint_le(pieces_count(pieces), MOST_PIECES);
    return pieces;
}

typedef struct {
    bool flags[MOST_PIECES];
} choice_t;

static choice_t every(size_t step, size_t first)
{
    choice_t choice = {0};
    for (size_t i = first; i < MOST_PIECES; i += step)
        choice.flags[i] = true;
    return choice;
}

START_TEST(copies_of_the_files_divide_into_the_same_pieces)
{
    char *path = write_form(_i, "a", 0);
    pieces_t *ours = plan(path), *theirs = plan(write_form(_i, "b", 2));
    ck_assert_uint_ge(pieces_count(ours), 20);
    ck_assert_mem_eq(pieces_fingerprint(ours).bytes, pieces_fingerprint(theirs).bytes, sizeof(shard_id_t));
    team_t *team = team_new(3);
    assert_ok(pieces_load(ours, every(3, 0).flags, team, NULL, &err) &&
              pieces_load(ours, every(1, 0).flags, NULL, NULL, &err) &&
              pieces_load(theirs, every(3, 1).flags, team, NULL, &err));
    team_destroy(team);
    uint64_t rows = 0;
    for (size_t i = 0; i < pieces_count(ours); i++) {
        piece_facts_t own = pieces_facts(ours, i), other = pieces_facts(theirs, i);
        rows += own.rows;
        ck_assert(own.loaded && other.loaded == (i % 3 == 1));
        ck_assert(!other.loaded ||
                  (own.rows == other.rows && memcmp(&own.hash, &other.hash, sizeof own.hash) == 0));
        ck_assert_uint_lt(own.rows, 3 * (size_t)ROWS / pieces_count(ours));
    }
    ck_assert_uint_eq(rows, ROWS);
    shard_t *views[] = {
        pieces_view(ours, every(3, 0).flags, &err), pieces_view(theirs, every(3, 1).flags, &err),
        pieces_view(ours, every(3, 2).flags, &err), pieces_view(ours, every(1, MOST_PIECES).flags, &err)};
    pieces_drop(ours, every(1, 0).flags);
    ck_assert(!pieces_facts(ours, 0).loaded && !pieces_view(ours, every(3, 0).flags, &err));
    assert_every_row_once(path, views, COUNT_OF(views), (column_options_t){0});
    pieces_destroy(ours);
    pieces_destroy(theirs);
}
END_TEST

static double total_bytes(pieces_t *pieces)
{
    double bytes = 0;
    for (size_t i = 0; i < pieces_count(pieces); i++)
        bytes += (double)pieces_facts(pieces, i).bytes;
    return bytes;
}

START_TEST(the_plan_estimates_the_memory)
{
    pieces_t *pieces = plan(write_form(_i, "a", 0));
    double estimate = total_bytes(pieces);
    assert_ok(pieces_load(pieces, every(1, 0).flags, NULL, NULL, &err));
    ck_assert_double_eq_tol(total_bytes(pieces) / estimate, 1.3, 0.6);
    pieces_destroy(pieces);
}
END_TEST

static void *load_the_rest(void *pieces)
{
    err_t own;
    return pieces_load(pieces, every(1, 0).flags, NULL, NULL, &own) ? pieces : NULL;
}

START_TEST(a_view_is_surveyed_while_other_pieces_load)
{
    pieces_t *pieces = plan(write_form(1, "a", 0));
    assert_ok(pieces_load(pieces, every(2, 1).flags, NULL, NULL, &err));
    pthread_t thread;
    void *loaded;
    ck_assert(pthread_create(&thread, NULL, load_the_rest, pieces) == 0);
    shard_t *view = pieces_view(pieces, every(2, 1).flags, &err);
    survey_t *survey = shard_survey(view, &(column_options_t){0}, &err);
    ck_assert(pthread_join(thread, &loaded) == 0 && loaded && survey_rows(survey) == shard_rows(view));
    survey_destroy(survey);
    assert_every_row_once("a", (shard_t *[]){view, pieces_view(pieces, every(2, 0).flags, &err)}, 2,
                          (column_options_t){0});
    pieces_destroy(pieces);
}
END_TEST

START_TEST(a_failed_load_adds_nothing_and_names_the_line)
{
    char *text = keep_text(must_format("%s1 x\n", rows_text(false, 0, ROWS)));
    pieces_t *pieces = plan(_i ? write_compressed("a", CODEC_GZIP, text) : write_text("a", text));
    load_progress_t progress = {0};
    ck_assert(!pieces_load(pieces, every(1, 0).flags, NULL, &progress, &err));
    assert_contains(err.message, "a:40001: ");
    ck_assert(!pieces_facts(pieces, 0).loaded && !progress.out_of_memory);
    write_text("a", "1 1:1\n");
    ck_assert(!pieces_load(pieces, every(1, 0).flags, NULL, NULL, &err));
    assert_contains(err.message, "a has changed");
    pieces_t *other = plan("a");
    ck_assert_mem_ne(pieces_fingerprint(pieces).bytes, pieces_fingerprint(other).bytes, sizeof(shard_id_t));
    pieces_destroy(pieces);
    pieces_destroy(other);
    ck_assert(!pieces_plan((names_t){(char *[]){"-"}, 1}, &(read_options_t){0}, &err));
    assert_contains(err.message, "not a pipe");
}
END_TEST

START_TEST(any_parts_that_tile_the_whole_give_every_row_once)
{
    char *path = write_form(_i, "a", 0);
    column_options_t nested = {.capabilities = CAPABILITY_SHARED_SPELLINGS, .nested_parts = true};
    shard_t *halves[] = {load_part(path, 0, 2), load_part(path, 2, 4), load_part(path, 3, 4)};
    ck_assert(shard_may_be_dealt(shard_description(halves[0])) == (_i >= 2));
    assert_every_row_once(path, halves, 3, nested);
    shard_t *thirds[] = {load_part(path, 0, 3), load_part(path, 2, 6), load_part(path, 1, 2)};
    assert_every_row_once(path, thirds, 3, nested);

    /* A later job with equal parts finds the first dealing again. */
    shard_t *equal[] = {load_part(path, 0, 2), load_part(path, 1, 2)};
    survey_destroy(shard_survey(equal[0], &nested, &err));
    assert_every_row_once(path, equal, 2, (column_options_t){0});
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("pieces", &tests);
    tcase_add_loop_test(tests, copies_of_the_files_divide_into_the_same_pieces, 0, FORMS);
    tcase_add_loop_test(tests, the_plan_estimates_the_memory, 0, 3);
    tcase_add_test(tests, a_view_is_surveyed_while_other_pieces_load);
    tcase_add_loop_test(tests, a_failed_load_adds_nothing_and_names_the_line, 0, 2);
    tcase_add_loop_test(tests, any_parts_that_tile_the_whole_give_every_row_once, 0, FORMS);
    return suite;
}
