#include "common/alloc.h"
#include "tests/unit/reading.h"

static const char clean_rows[] = "logistic: 1 2 3\n-1: 0 -2 0\n-1: 0 0 0\n1: 0.5 0 10\n1: 1 2 3\n";

static const char *const twins[] = {
    "1 1:0.5 3:10\n-1 2:-2\n-1\n1 1:1 2:2 3:3\n",
    "1 1:0.5 3:10\n-1 2:-2\n-1\n1 1:1 2:2 3:3",
    "1 1:0.5 3:10\r\n-1 2:-2\r\n-1\r\n1 1:1 2:2 3:3\r\n",
    "1 1:0.5 3:10\r-1 2:-2\r-1\r1 1:1 2:2 3:3\r",
    "\xef\xbb\xbf+1 1:0.5 3:10\n-1 2:-2\n-1\n+1 1:1 2:2 3:3\n",
    "1\t1:0.5\t3:10\n-1\t2:-2\n-1\t\n1\t1:1\t2:2\t3:3\n",
    "  1  1:0.5   3:10 \n-1 2:-2 \n -1 \n1 1:1 2:2 3:3 \n",
    "\n\n1 1:0.5 3:10\n \n-1 2:-2\n\n-1\n1 1:1 2:2 3:3\n\n",
    "# made, by \"hand\n#\n1 1:0.5 3:10 # 4:4\n-1 2:-2#x\n-1 #\n# 1 1:1\n1 1:1 2:2 3:3\n",
    "1 qid:7 1:0.5 3:10\n-1 qid:7 2:-2\n-1 qid:8\n1 qid:9 1:1 2:2 3:3\n",
    "1 3:10 1:0.5\n-1 2:-2\n-1\n1 2:2 3:3 1:1\n",
    "1.0 1:.5 2:0 3:1e1\n-1.000 02:-2.\n-1e0\n+1.0 1:+1 2:2.00 3:0.3E+01\n",
    "-1\n1 1:0.5 3:10\n-1 2:-2\n1 1:1 2:2 3:3\n",
};

START_TEST(each_form_reads_as_its_clean_twin)
{
    char *path = write_text("a.svm", twins[_i]);
    for (size_t parts = 1; parts <= 9; parts++)
        ck_assert_str_eq(read_rows((reading_plan_t){{path}, .parts = parts}), clean_rows);
}
END_TEST

#define LABEL_WEIGHT                                                                                         \
    "; if that is label:weight, as in XGBoost's format, remove the weights or give them in a CSV column"

static const struct {
    const char *line, *message;
} faults[] = {
    {"1 1:1 2:2 2:3", "duplicate index 2"},
    {"1 5:1 2:2 5:3", "duplicate index 5"},
    {"1 1:nan", "the value in \"1:nan\" is not a finite number"},
    {"1 1:-inf", "the value in \"1:-inf\" is not a finite number"},
    {"1 1:1e999", "the value in \"1:1e999\" is not a finite number"},
    {"1 1:0,5", "the value in \"1:0,5\" is not a finite number"},
    {"1 1:2:3 4:5:6 7", "the value in \"1:2:3\" is not a finite number"},
    {"1 1: 2", "the value in \"1:\" is missing"},
    {"1 1:1 2", "\"2\" is not an index:value pair"},
    {"1 :1", "\":1\" is not an index:value pair"},
    {"1 -1:1", "\"-1:1\" is not an index:value pair"},
    {"1 1.5:1", "\"1.5:1\" is not an index:value pair"},
    {"1 4294967296:1", "the index in \"4294967296:1\" is above the limit of 4294967295"},
    {"1 18446744073709551617:1", "the index in \"18446744073709551617:1\" is above the limit of 4294967295"},
    {"1:1 2:2", "the row has no label before \"1:1\"" LABEL_WEIGHT},
    {" 1:1 2", "the row has no label before \"1:1\"" LABEL_WEIGHT},
    {"nan 1:1", "the label \"nan\" is not a finite number"},
    {"1,2 1:1", "the label \"1,2\" is not one number"},
    {"\x1b[2J 1:1", "the label \"?[2J\" is not a finite number"},
};

START_TEST(a_fault_is_reported_with_its_true_line_from_any_part)
{
    writer_t text = {0}, packed = {0};
    for (int line = 1; line <= 60; line++)
        put_format(&text, "%s\n", line == 47 ? faults[_i].line : line % 2 ? "1 1:1 2:3" : "0 2:1");
    put_compressed(&packed, CODEC_GZIP, text.data, text.size);
    const char *expected = keep_text(must_format("error: a:47: %s", faults[_i].message));
    for (size_t parts = 1; parts <= 7; parts += 3) {
        ck_assert_str_eq(
            read_rows((reading_plan_t){{write_bytes("a", text.data, text.size)}, .parts = parts}), expected);
        ck_assert_str_eq(
            read_rows((reading_plan_t){{write_bytes("a", packed.data, packed.size)}, .parts = parts}),
            expected);
    }
    writer_release(&text);
    writer_release(&packed);
}
END_TEST

START_TEST(a_broken_first_line_is_not_mistaken_for_a_table)
{
    assert_contains(read_rows((reading_plan_t){.paths = {write_text("a", "1 1:1 2 3\n")}}),
                    "a:1: \"2\" is not an index");
    assert_contains(
        read_rows((reading_plan_t){.paths = {write_text("a", "y\tat\tn\n1\t12:30\t2\n0\t12:30\t3\n")}}),
        "logistic: at=12:30 n");
}
END_TEST

START_TEST(the_index_base_is_settled_over_all_shards)
{
    reading_plan_t plan = {{write_text("a", "0 1:5 2:6\n"), write_text("b", "\n1 0:7\n")},
                           .shard_each = true};
    ck_assert_str_eq(read_rows(plan), "logistic: 0 1 2\n0: 0 5 6\n1: 7 0 0\n");
    plan.columns.index_base = INDEX_BASE_ONE;
    assert_contains(read_rows(plan), "error: b:2: there is an index 0");
    plan = (reading_plan_t){{write_text("a", "0 1:5\n1 2:6\n")}, .columns.index_base = INDEX_BASE_ZERO};
    ck_assert_str_eq(read_rows(plan), "logistic: 0 1 2\n0: 0 5 0\n1: 0 0 6\n");
}
END_TEST

START_TEST(prediction_keeps_the_models_base_and_width)
{
    schema_t *zero = read_schema((reading_plan_t){.paths = {write_text("a", "0 0:1\n1 2:1\n")}});
    schema_t *one = read_schema((reading_plan_t){.paths = {write_text("a", "0 1:1\n1 2:1\n")}});
    read_options_t read = {0};
    char *path = write_text("b", "5 1:4 2:5 3:6 99999999999:1\n\n# note\n2:7\n? 1:8\n0\n");
    ck_assert_str_eq(
        stream_rows(path, zero, read, false),
        ": 0 4 5\n: 0 0 7\n: 0 8 0\n: 0 0 0\nignored 2 values with an index past the model's last\n");
    assert_contains(stream_rows(path, one, read, false), ": 4 5\n: 0 7\n");
    assert_contains(stream_rows(write_text("b", "1 1:1\n1 0:1\n"), one, read, false),
                    "error: b:2: there is an index 0");
    ck_assert_str_eq(stream_rows(write_text("b", "1 1:1\n\n2 1:1\n"), one, read, true),
                     "error: b:3: the label \"2\" is not one of the model's classes");
    ck_assert_str_eq(stream_rows(write_text("b", "x,y\n1,2\n"), one, read, false),
                     "error: b is CSV, but the model is for LIBSVM files");
    ck_assert_str_eq(stream_rows(write_text("b", ""), one, read, false), "");
    schema_destroy(zero);
    schema_destroy(one);
}
END_TEST

START_TEST(only_the_indices_in_use_become_features)
{
    char *path = write_text("a", "1 17:1 4294967295:2\n0 99:3 1900000001:4\n1 5000:5\n");
    const char *rows =
        "logistic: 17 99 5000 1900000001 4294967295\n0: 0 3 0 4 0\n1: 0 0 5 0 0\n1: 1 0 0 0 2\n";
    for (size_t parts = 1; parts <= 5; parts++)
        ck_assert_str_eq(read_rows((reading_plan_t){{path}, .parts = parts}), rows);
    assert_contains(read_rows((reading_plan_t){{path}, .first_release = true}),
                    "index 4294967295 is above 60000000");

    schema_t *schema = read_schema((reading_plan_t){.paths = {path}});
    ck_assert_uint_eq(schema_width(schema), UINT32_MAX);
    ck_assert_str_eq(
        stream_rows(write_text("b", "1 3:9 99:6 4294967295:7\n1 5:9\n"), schema, (read_options_t){0}, false),
        ": 0 6 0 0 7\n: 0 0 0 0 0\n");
    ck_assert_str_eq(stream_rows(write_text("b", "1 1:1 2:1\n"), schema, (read_options_t){0}, false),
                     ": 0 0 0 0 0\n");
    schema_destroy(schema);

    reading_plan_t beside_dense = {{write_text("a", "1 0:1 1:2 2:3\n"), write_text("b", "0 1:4 70000:5\n")},
                                   .shard_each = _i};
    ck_assert_str_eq(read_rows(beside_dense), "logistic: 0 1 2 70000\n0: 0 4 0 5\n1: 1 2 3 0\n");
}
END_TEST

static const char *with_labels(int count, double step, const char *loss)
{
    writer_t text = {0};
    for (int i = 0; i < 2 * count; i++)
        put_format(&text, "%.*f 1:1\n", 1 + i % 3, (i % count) * step);
    char *path = write_bytes("a", text.data, text.size);
    writer_release(&text);
    return read_rows((reading_plan_t){{path}, 3, .loss = loss});
}

START_TEST(the_default_loss_follows_the_labels)
{
    assert_contains(with_labels(2, 2, NULL), "logistic: 1\n0: 1\n0: 1\n2: 1\n");
    assert_contains(with_labels(2, 0.5, NULL), "logistic:");
    assert_contains(with_labels(3, 1, NULL), "softmax:");
    assert_contains(with_labels(100, 1, NULL), "softmax:");
    assert_contains(with_labels(101, 1, NULL), "squared:");
    assert_contains(with_labels(3, 0.5, NULL), "squared:");
    assert_contains(with_labels(300, 1, "softmax"), "softmax:");
    assert_contains(with_labels(1, 1, "squared"), "squared:");
}
END_TEST

START_TEST(labels_that_cannot_be_fitted_are_refused)
{
    assert_contains(with_labels(1, 1, NULL), "only one class: every row has the label 0");
    assert_contains(with_labels(1, 1, "softmax"), "only one class");
    assert_contains(with_labels(3, 1, "squared-hinge"), "needs two classes, but there are 3 (0, 1, 2)");
    assert_contains(with_labels(3, -1, "poisson"), "a:2: the label is negative");
    assert_contains(with_labels(1, 1, "poisson"), "every count is 0");
    assert_contains(with_labels(10001, 1, "softmax"), "more than 10000 distinct labels");
    assert_contains(read_rows((reading_plan_t){.paths = {write_text("a", "")}}), "a: the file is empty");
    assert_contains(read_rows((reading_plan_t){.paths = {write_text("a", "1\n0\n")}}), "no features");
    assert_contains(read_rows((reading_plan_t){.paths = {write_text("a", "0 50000000:1\n1\n2\n")},
                                               .first_release = true}),
                    "more than the limit of 67108864 parameters");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("libsvm", &tests);
    tcase_add_loop_test(tests, each_form_reads_as_its_clean_twin, 0, COUNT_OF(twins));
    tcase_add_loop_test(tests, a_fault_is_reported_with_its_true_line_from_any_part, 0, COUNT_OF(faults));
    tcase_add_test(tests, a_broken_first_line_is_not_mistaken_for_a_table);
    tcase_add_test(tests, the_index_base_is_settled_over_all_shards);
    tcase_add_test(tests, prediction_keeps_the_models_base_and_width);
    tcase_add_loop_test(tests, only_the_indices_in_use_become_features, 0, 2);
    tcase_add_test(tests, the_default_loss_follows_the_labels);
    tcase_add_test(tests, labels_that_cannot_be_fitted_are_refused);
    return suite;
}
