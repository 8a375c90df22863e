/* Files as a whole: compression, folders, identity, storage and splitting. */
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/file.h"
#include "data/split.h"
#include "data/text/records.h"
#include "model/loss/loss.h"
#include "tests/unit/reading.h"

enum { LARGE = 9 << 20 };

static const char *numbered_rows(int first, int count)
{
    writer_t text = {0};
    for (int row = first; row < first + count; row++)
        put_format(&text, "%d 1:%d 3:%d\n", row % 2, row, row % 997 * 7);
    return keep_text((char *)text.data);
}

START_TEST(joined_compressed_streams_read_as_one)
{
    const char *text = numbered_rows(0, 500),
               *rows = read_rows((reading_plan_t){.paths = {write_text("a", text)}});
    writer_t packed = {0};
    put_compressed(&packed, _i, text, 1001);
    put_compressed(&packed, _i, text + 1001, strlen(text + 1001));
    char *path = write_bytes("b", keep_text((char *)packed.data), packed.size);
    for (size_t parts = 1; parts <= 5; parts += 4)
        ck_assert(strcmp(read_rows((reading_plan_t){{path}, .parts = parts}), rows) == 0);
}
END_TEST

START_TEST(truncation_and_corruption_never_give_other_rows)
{
    const char *text = numbered_rows(0, 60),
               *rows = read_rows((reading_plan_t){.paths = {write_text("a", text)}});
    writer_t packed = {0};
    put_compressed(&packed, _i, text, strlen(text));
    for (size_t size = 6; size < packed.size; size++)
        assert_contains(read_rows((reading_plan_t){.paths = {write_bytes("b", packed.data, size)}}),
                        "data is truncated");
    size_t refused = 0;
    for (size_t at = 0; at < packed.size; at++) {
        packed.data[at] ^= 0x10;
        const char *read = read_rows((reading_plan_t){.paths = {write_bytes("b", packed.data, packed.size)}});
        refused += strncmp(read, "error: b", 8) == 0;
        ck_assert_msg(strncmp(read, "error: b", 8) == 0 || strcmp(read, rows) == 0, "byte %zu: %.200s", at,
                      read);
        packed.data[at] ^= 0x10;
    }
    ck_assert_uint_gt(refused, packed.size - 20);
    writer_release(&packed);
}
END_TEST

/* As `zstd --long=31` writes from a pipe: a frame with a window of 2 GiB, and here one raw block. */
START_TEST(a_zstd_window_of_31_bits_is_read)
{
    static const char frame[] = "\x28\xb5\x2f\xfd\x00\xa8\x61\x00\x00"
                                "1 1:1\n0 1:2\n";
    ck_assert_str_eq(read_rows((reading_plan_t){.paths = {write_bytes("a", frame, sizeof frame - 1)}}),
                     "logistic: 1\n0: 2\n1: 1\n");
}
END_TEST

START_TEST(the_limit_on_a_line_is_exact)
{
    size_t size = 2 + LIMIT_RECORD_BYTES + (size_t)_i + 1;
    char *text = memset(must_resize(NULL, size, 1), 'x', size);
    text[1] = text[size - 1] = '\n';
    err_t err = {0};
    chunk_t chunk;
    chunker_t chunker = {0};
    chunker_start(&chunker, input_of_memory(text, size), 0);
    ck_assert(chunker_next(&chunker, 1000, &chunk, &err) == (_i == 0));
    ck_assert_str_eq(err.message, _i ? "a line is longer than the limit of 256 MiB" : "");
    input_close(chunker.input);
    chunker_release(&chunker);
    free(text);
}
END_TEST

START_TEST(a_folder_stands_for_its_files)
{
    const char *rows = read_rows((reading_plan_t){.paths = {write_text("a", numbered_rows(0, 70))}});
    ck_assert(mkdir("d", 0700) == 0);
    assert_contains(read_rows((reading_plan_t){.paths = {"d"}}), "d: the folder has no data files");
    ck_assert(mkdir("d/inner", 0700) == 0);
    for (int i = 0; i < 6; i++)
        write_compressed(keep_text(must_format("d/part-%d", i)), i % CODEC_COUNT, numbered_rows(10 * i, 10));
    write_text("d/inner/rest", numbered_rows(60, 10));
    write_text("d/empty", "");
    write_text("d/d.model.json", "{}");
    write_text("d/_SUCCESS", "done");
    write_text("d/.part-0.crc", "crc");
    for (size_t parts = 1; parts <= 6; parts++)
        ck_assert_str_eq(read_rows((reading_plan_t){{"d"}, parts, .threads = 3}), rows);
    ck_assert_str_eq(read_rows((reading_plan_t){.paths = {"none"}}),
                     "error: none: No such file or directory");
}
END_TEST

static shard_t *load(names_t paths, size_t part, size_t parts, size_t threads)
{
    err_t err;
    team_t *team = team_new(threads);
    shard_t *shard = shard_load(&(shard_source_t){paths, part, .parts = parts}, team, NULL, &err);
    team_destroy(team);
    ck_assert_msg(shard, "%s", err.message);
    return shard;
}

static bool has_id(shard_id_t id, shard_t *shard)
{
    bool same = memcmp(shard_id(shard).bytes, id.bytes, sizeof id.bytes) == 0;
    shard_destroy(shard);
    return same;
}

START_TEST(a_shard_is_known_by_its_content)
{
    char *text = (char *)numbered_rows(0, 600000);
    char *files[] = {write_text("a", text), write_text("b", "1 1:1\n")};
    shard_t *shard = load((names_t){files, 2}, 0, 0, 1);
    shard_id_t id = shard_id(shard);
    ck_assert_uint_eq(shard_rows(shard), 600001);
    shard_destroy(shard);
    ck_assert(
        has_id(id, load((names_t){(char *[]){"b", write_compressed("c", CODEC_ZSTD, text)}, 2}, 0, 1, 3)));
    ck_assert(!has_id(id, load((names_t){files, 1}, 0, 0, 1)));
    ck_assert(!has_id(id, load((names_t){files, 2}, 0, 2, 1)));
    *strrchr(text, ' ') = '\t';
    write_text("a", text);
    ck_assert(!has_id(id, load((names_t){files, 2}, 0, 0, 2)));
}
END_TEST

START_TEST(a_fault_far_into_a_file_names_its_line)
{
    char *text = keep_text(must_format("%s1 x\n%s1 y\n", numbered_rows(0, 40000), numbered_rows(0, 10)));
    writer_t big = {0};
    for (int i = 0; i < 20; i++)
        put_raw(&big, text, (size_t)(strchr(text, 'x') - 2 - text));
    put_raw(&big, text, strlen(text) + 1);
    char *paths[] = {write_text("a", keep_text((char *)big.data)),
                     write_compressed("b", CODEC_ZSTD, (char *)big.data)};
    for (size_t i = 0; i < 4; i++)
        assert_contains(read_rows((reading_plan_t){{paths[i % 2]}, 1 + i / 2 * 2, .threads = 3}),
                        ":840001: \"x\"");
}
END_TEST

typedef struct {
    shard_t *shard;
    schema_t *schema;
    encoding_t *encoding;
    const dataset_t *dataset;
} encoded_t;

static encoded_t encode(shard_t *shard, column_options_t options)
{
    err_t err;
    encoded_t made = {.shard = shard};
    survey_t *survey = shard_survey(shard, &options, &err);
    ck_assert_msg(survey &&
                      (made.schema = schema_settle((const survey_t *[]){survey}, 1, &options, "squared",
                                                   loss_label_domain, &err)) &&
                      (made.encoding = shard_encode(shard, made.schema, &err)),
                  "%s", err.message);
    made.dataset = encoding_dataset(made.encoding);
    survey_destroy(survey);
    return made;
}

static void release(encoded_t *made)
{
    encoding_destroy(made->encoding);
    schema_destroy(made->schema);
}

static shard_t *load_repeated(const char *head, const char *rows, size_t size)
{
    writer_t text = {0};
    put_raw(&text, head, strlen(head));
    while (text.size < size)
        put_raw(&text, rows, strlen(rows));
    char *path = write_bytes("a", text.data, text.size);
    writer_release(&text);
    return load((names_t){&path, 1}, 0, 0, 2);
}

/* Read from the middle of a cell, the second table still looks well formed. */
START_TEST(quoted_line_breaks_survive_the_cuts_in_a_large_file)
{
    static const char *const tables[] = {"\"a\n1,2,3\n4,5,6\n7,8,9\n\",1,0\n5\" pipe,2,1\n",
                                         "\"\n,1,0\n\",1,0\n\"\n,2,1\n\",2,1\n"};
    shard_t *whole = load_repeated("note,n,y\n", tables[_i], 2 * (size_t)LARGE);
    size_t rows = 2 * ((2 * (size_t)LARGE - strlen("note,n,y\n") - 1) / strlen(tables[_i]) + 1), in_parts = 0;
    ck_assert_uint_eq(shard_rows(whole), rows);
    shard_destroy(whole);
    for (size_t part = 0; part < 7; part++) {
        shard_t *shard = load((names_t){(char *[]){"a"}, 1}, part, 7, 1);
        in_parts += shard_rows(shard);
        shard_destroy(shard);
    }
    ck_assert_uint_eq(in_parts, rows);
}
END_TEST

static void assert_row(const encoded_t *made, size_t row, double target, double first, double second)
{
    double values[3];
    dataset_row(made->dataset, made->dataset->blocks, row, values);
    ck_assert(made->dataset->blocks->targets[row] == target);
    ck_assert_double_eq_tol(values[0], first, 1e-9);
    ck_assert_double_eq_tol(values[1], second, 1e-9);
}

START_TEST(a_numeric_table_is_rearranged_in_place_unless_it_is_in_use)
{
    shard_t *shard = load_repeated("a,b,id,c\n",
                                   "1.1,2.2,u,3.3\n,5.5,v,6.6\n7.7,8.8,w,9.9\n4.4,0,x,0\n4.4,1,x,1\n", LARGE);
    names_t id = {(char *[]){"id"}, 1};
    encoded_t first = encode(shard, (column_options_t){"b", .ignore = id});
    encoded_t second = encode(shard, (column_options_t){"c", .ignore = id});
    ck_assert(first.dataset->blocks->stride == 4 && first.dataset->blocks->form == VALUES_SCALED);
    ck_assert(second.dataset->blocks->stride == 2);
    assert_row(&first, 1, 5.5, 4.4, 6.6);
    assert_row(&second, 1, 6.6, 4.4, 5.5);
    release(&first);
    release(&second);
    encoded_t third = encode(shard, (column_options_t){"c", .ignore = id});
    ck_assert(third.dataset->blocks->stride == 4);
    assert_row(&third, 2, 9.9, 7.7, 8.8);
    release(&third);
    shard_destroy(shard);
}
END_TEST

START_TEST(loading_reports_progress_and_can_be_cancelled)
{
    err_t err;
    load_progress_t progress = {0};
    shard_source_t source = {.paths = {(char *[]){write_text("a", "1 1:1\n")}, 1}};
    shard_destroy(shard_load(&source, NULL, &progress, &err));
    ck_assert(progress.done == 6 && progress.total == 6);
    progress.cancel = true;
    ck_assert(!shard_load(&source, NULL, &progress, &err));
    assert_contains(err.message, "cancelled");
}
END_TEST

/* The example in docs/schema-messages.md. */
START_TEST(a_libsvm_survey_has_the_documented_bytes)
{
    writer_t expected = {0}, written = {0};
    put_raw(&expected, "\1\1", 2);
    put_text(&expected, "a.svm");
    put_raw(&expected, (uint64_t[]){2, 0, 0}, 3 * sizeof(uint64_t));
    put_raw(&expected, "\4\0\0\0\0\0\1\0\0\0", 10);
    put_text(&expected, "label");
    put_raw(&expected, "\1\0\0", 3);
    put_raw(&expected, (uint64_t[]){2, 0, 0, 0, 0}, 5 * sizeof(uint64_t));
    put_text(&expected, "a.svm:2");
    put_u32(&expected, 2);
    put_f64s(&expected, (double[]){-1, 1, 1, 1}, 4);
    put_u32(&expected, 0);

    err_t err;
    shard_t *shard = load((names_t){(char *[]){write_text("a.svm", "+1 1:0.5 3:2\n-1 2:1\n")}, 1}, 0, 0, 1);
    survey_t *survey = shard_survey(shard, &(column_options_t){0}, &err);
    survey_write(survey, &written);
    ck_assert_uint_eq(written.size, expected.size);
    ck_assert_mem_eq(written.data, expected.data, expected.size);
    for (size_t size = 0; size < written.size; size++) {
        reader_t in = reader_of(written.data, size);
        ck_assert(!survey_read(&in, &err));
    }
    survey_destroy(survey);
    shard_destroy(shard);
    writer_release(&written);
    writer_release(&expected);
}
END_TEST

/* A sanitizer needs all the address space that it can get. */
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
START_TEST(data_that_does_not_fit_is_refused_with_an_estimate)
{
    shard_destroy(load_repeated("a,b,c,d,e,f,g,h\n", "1e99,,,,,,,\n", 4 * (size_t)LARGE));
    size_t size;
    err_t err;
    rlim_t pages = strtoull(keep_text(file_read("/proc/self/statm", 1000, &size, &err)), NULL, 10);
    struct rlimit before, tight;
    ck_assert(getrlimit(RLIMIT_AS, &before) == 0);
    tight = (struct rlimit){pages * (rlim_t)getpagesize() + (200 << 20), before.rlim_max};
    ck_assert(setrlimit(RLIMIT_AS, &tight) == 0);
    shard_t *shard = shard_load(&(shard_source_t){.paths = {(char *[]){"a"}, 1}}, NULL, NULL, &err);
    ck_assert(setrlimit(RLIMIT_AS, &before) == 0 && !shard);
    static const char start[] = "the data does not fit in memory: it needs about ";
    assert_contains(err.message, start);
    char *unit;
    long needed = strtol(strstr(err.message, start) + strlen(start), &unit, 10);
    ck_assert_msg(needed >= 200 && needed < 300 && strncmp(unit, " MB", 3) == 0, "%s", err.message);
}
END_TEST
#endif

START_TEST(split_files_read_as_the_original)
{
    writer_t text = {0}, wide = {0};
    put_format(&text, "Title\nx;note;label\n");
    for (int row = 0; row < 20; row++)
        put_format(&text, "%s;\"é\n%c\";%d\n%s", row ? row % 2 ? "1,234" : "2.000" : "0,5", 'a' + row % 3,
                   row, row % 4 ? "" : "\n");
    put_encoded(&wide, "UTF-16LE", keep_text((char *)text.data));
    char *outputs[] = {"p", "q", "r"}, *path = write_bytes("a", keep_text((char *)wide.data), wide.size);
    split_plan_t plan = {path, .outputs = {outputs, 3}, .shuffle = _i, .seed = 5};
    uint64_t counts[3];
    err_t err;
    ck_assert_msg(split_records(&plan, counts, &err), "%s", err.message);
    ck_assert(counts[0] == 7 && counts[1] == 7 && counts[2] == 6);
    ck_assert_str_eq(read_rows((reading_plan_t){{"p", "q", "r"}, .shard_each = true}),
                     read_rows((reading_plan_t){.paths = {path}}));
    size_t size;
    const char *last = keep_text(file_read("r", 1000, &size, &err));
    ck_assert((strstr(last, ";14\n") && strstr(last, ";15\n") && strstr(last, ";19\n")) == !plan.shuffle);

    plan.path = write_text("b", "1 1:1\n1 1:x\n");
    ck_assert(!split_records(&plan, counts, &err));
    assert_contains(err.message, "b:2: ");
    ck_assert_str_eq(keep_text(file_read("r", 1000, &size, &err)), last);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("shard", &tests);
    tcase_add_loop_test(tests, joined_compressed_streams_read_as_one, 0, CODEC_COUNT);
    tcase_add_loop_test(tests, truncation_and_corruption_never_give_other_rows, 0, CODEC_COUNT);
    tcase_add_test(tests, a_zstd_window_of_31_bits_is_read);
    tcase_add_loop_test(tests, the_limit_on_a_line_is_exact, 0, 2);
    tcase_add_test(tests, a_folder_stands_for_its_files);
    tcase_add_test(tests, a_shard_is_known_by_its_content);
    tcase_add_test(tests, a_fault_far_into_a_file_names_its_line);
    tcase_add_loop_test(tests, quoted_line_breaks_survive_the_cuts_in_a_large_file, 0, 2);
    tcase_add_test(tests, a_numeric_table_is_rearranged_in_place_unless_it_is_in_use);
    tcase_add_test(tests, loading_reports_progress_and_can_be_cancelled);
    tcase_add_test(tests, a_libsvm_survey_has_the_documented_bytes);
#if !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)
    tcase_add_test(tests, data_that_does_not_fit_is_refused_with_an_estimate);
#endif
    tcase_add_loop_test(tests, split_files_read_as_the_original, 0, 2);
    return suite;
}
