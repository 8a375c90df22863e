/* Facts that no file may guess alone, codes that must not merge, and cells that a job reads its own way. */
#include <unistd.h>

#include "model/loss/loss.h"
#include "model/model.h"
#include "tests/unit/reading.h"

static const char *rows_of(const char *text, column_options_t columns)
{
    const char *whole = read_rows((reading_plan_t){{write_text("a", text)}, .columns = columns});
    write_compressed("z", CODEC_GZIP, text);
    for (size_t parts = 2; parts <= 11; parts += 3) {
        ck_assert_str_eq(read_rows((reading_plan_t){{"a"}, parts, .columns = columns}), whole);
        if (strncmp(whole, "error", 5) != 0)
            ck_assert_str_eq(read_rows((reading_plan_t){{"z"}, parts, 2, .columns = columns}), whole);
    }
    return whole;
}

static reading_plan_t sites(const char *first, const char *second, bool shard_each)
{
    return (reading_plan_t){{write_text("a", first), write_text("b", second)}, .shard_each = shard_each};
}

static const char *notes_of(const char *text, column_options_t columns)
{
    return read_notes((reading_plan_t){{write_text("a", text)}, .columns = columns});
}

/* The rows of a new file under a saved model, after the model's format. */
static const char *predicted(reading_plan_t plan, const char *text)
{
    err_t err;
    writer_t saved = {0};
    schema_t *schema = read_schema(plan);
    model_t *model = model_of_point(schema, (double[64]){0}, &err);
    ck_assert(model_write(model, &saved));
    model_t *loaded = model_parse((char *)saved.data, saved.size, &err);
    ck_assert_msg(loaded, "%s", err.message);
    char *result =
        must_format("%.11s %s", strchr((char *)saved.data, '"'),
                    stream_rows(write_text("new", text), loaded->schema, (read_options_t){0}, false));
    model_destroy(model);
    model_destroy(loaded);
    schema_destroy(schema);
    writer_release(&saved);
    return keep_text(result);
}

static reading_plan_t trained_on(const char *text, column_options_t columns)
{
    return (reading_plan_t){{write_text("a", text)}, .columns = columns};
}

static const column_options_t usual = {0};
static const char doses[] = "dose,y\n\"0,5\",1\n\"1,875\",0\n";

START_TEST(a_model_keeps_its_decimal_mark)
{
    ck_assert_str_eq(predicted(trained_on(doses, usual), "dose\n\"1,875\"\n"), "\"format\": 2 : 1.875\n");
    assert_contains(predicted(trained_on(doses, usual), "dose\n\"1,875.5\"\n"), ": 1875.5\n");
    assert_contains(predicted(trained_on(doses, usual), "dose\n1.875\n"), ": 1.875\n");
    assert_contains(predicted(trained_on(doses, usual), "dose\tn\n1.875\t2\n"), "--decimal");
    ck_assert_str_eq(predicted(trained_on("x;y\n0,5;1\n2;0\n", usual), "x;n\n1,875;1\n"),
                     "\"format\": 1 : 1.875\n");
    ck_assert_str_eq(predicted(trained_on("x;y\n0.5;1\n2;0\n", usual), "x;n\n1.875;1\n"),
                     "\"format\": 1 : 1.875\n");
    assert_contains(predicted(trained_on("x;y\n0.5;1\n2;0\n", usual), "x;n\n1,875;1\n"), "--decimal");
    assert_contains(predicted(trained_on("x,y\n0.5,1\n2,0\n", usual), "x\n\"1,875\"\n"), ": 1875\n");
}
END_TEST

START_TEST(a_guess_at_the_mark_never_stands_against_another_file)
{
    reading_plan_t plan = sites(doses, "dose,y\n\"1,125\",1\n", _i);
    assert_contains(read_rows(plan), "error: b: the mark in \"1,125\" could be a decimal mark or could group "
                                     "thousands, and a has decimal commas");
    plan.read.decimal = ",";
    assert_contains(read_rows(plan), "1: 1.125\n");
    assert_contains(read_rows(sites("dose,y\n0.5,0\n", "dose,y\n\"1,125\",1\n", _i)), "1: 1125\n");
    writer_t late = {0};
    put_format(&late, "dose,y\n");
    while (late.size < 300000)
        put_format(&late, "1,0\n");
    put_format(&late, "\"1,125\",1\n");
    assert_contains(read_rows(sites(doses, keep_text((char *)late.data), _i)),
                    "error: b: the comma in some numbers");
}
END_TEST

START_TEST(codes_that_one_file_spells_differently_stay_apart)
{
    column_options_t listed = {.categorical = NAMES("c")};
    const char *codes = "c,y\n0042,0\n042,1\n250.1,0\n\"250.10\",1\n07,0\n";
    ck_assert_str_eq(rows_of(codes, listed), "logistic: c=0042 c=042 c=250.1 c=250.10 c=7\n0: 0 0 0 0 1\n"
                                             "0: 0 0 1 0 0\n0: 1 0 0 0 0\n1: 0 0 0 1 0\n1: 0 1 0 0 0\n");
    assert_contains(notes_of(codes, listed), "4 spellings of equal numbers stayed apart");
    assert_contains(predicted(trained_on(codes, listed), "c\n042\n7.0\n42\n"),
                    "\"format\": 2 : 0 1 0 0 0\n: 0 0 0 0 1\n: 0 0 0 0 0\nscored 1 unseen");
    assert_contains(rows_of("c,y\nV1,0\nV2,1\nV1,1\n042,0\n42,1\n", usual), "c=042 c=42 c=V1 c=V2\n");
    ck_assert_str_eq(rows_of("n,y\n1,01\n2,1\n", (column_options_t){.categorical = NAMES("y")}),
                     "logistic: n\n01: 1\n1: 2\n");
}
END_TEST

START_TEST(numbers_match_across_files_and_the_merge_is_reported)
{
    reading_plan_t plan = sites("c,y\n7,0\n8,1\n", "c,y\n7.0,1\n8.0,0\n9.0,0\n", _i);
    plan.columns.categorical = (names_t)NAMES("c");
    assert_contains(read_rows(plan),
                    "logistic: c=7 c=8 c=9\n0: 0 0 1\n0: 0 1 0\n0: 1 0 0\n1: 0 1 0\n1: 1 0 0\n");
    assert_contains(read_notes(plan), "2 spellings from different files matched as the same number");
    assert_contains(predicted(plan, "c\n07\n"), "\"format\": 1 : 1 0 0\n");
}
END_TEST

START_TEST(long_ids_are_named_as_written)
{
    column_options_t listed = {.categorical = NAMES("shop")};
    const char *ids = "shop,y\n1234567890123456781,1\n1234567890123456782,0\n";
    ck_assert_str_eq(rows_of(ids, listed),
                     "logistic: shop=1234567890123456781 shop=1234567890123456782\n0: 0 1\n1: 1 0\n");
    assert_contains(predicted(trained_on(ids, listed), "shop\n1234567890123456782\n1234567890123456783\n"),
                    "\"format\": 2 : 0 1\n: 0 0\n");
}
END_TEST

START_TEST(among_numbers_a_dot_is_a_missing_cell)
{
    const char *dots = "x,y\n.,0\n.a,1\n2,0\n.z,1\n4,1\n9,.\n";
    ck_assert_str_eq(rows_of(dots, usual), "logistic: x\n0: 2\n0: 3\n1: 3\n1: 3\n1: 4\n");
    ck_assert_str_eq(rows_of(dots, (column_options_t){.missing = MISSING_DROP}), "logistic: x\n0: 2\n1: 4\n");
    assert_contains(predicted(trained_on("x,y\n2,0\n4,1\n", usual), "x,n\n.,1\n"), "\"format\": 1 : 3\n");
    assert_contains(rows_of("x,y\n.c,0\n.h,1\n", usual), "logistic: x=.c x=.h\n");
    assert_contains(rows_of("x,y\n.,0\nred,1\n", usual), "logistic: x=. x=red\n");
    assert_contains(read_rows(sites("x,y\n.,0\n1,1\n", "x,y\nred,0\nred,1\n", true)),
                    "but elsewhere only numbers");
}
END_TEST

START_TEST(truth_values_match_across_spellings)
{
    static const char *const others[] = {"n,y\n3,1\n4,0\n", "n,y\n3,TRUE\n4,FALSE\n", "n,y\n3,T\n4,F\n"};
    reading_plan_t plan = sites("n,y\n1,True\n2,False\n", others[_i], true);
    const char *rows = read_rows(plan);
    ck_assert_msg(strcasecmp(rows, "logistic: n\nfalse: 2\nfalse: 4\ntrue: 1\ntrue: 3\n") == 0, "%s", rows);
    assert_contains(read_notes(plan), "spells its truth values in several ways");
    assert_contains(predicted(plan, "n\n1\n"), "\"format\": 1");
    plan.columns.label = "n";
    plan.loss = "squared";
    assert_contains(predicted(plan, "y\ntrue\nfalse\n"), _i == 1 ? "1 : 0 1\n: 1 0\n" : "2 : 0 1\n: 1 0\n");
    plan.columns.label = "y";
    plan.loss = NULL;
    plan.first_release = true;
    assert_contains(read_rows(plan), "the labels are coded differently");
}
END_TEST

START_TEST(labels_coded_in_two_ways_stop_the_job)
{
    reading_plan_t plan = sites("0 1:1\n1 1:2\n", "-1 1:1\n1 1:2\n", _i);
    const char *refusal = read_rows(plan);
    assert_contains(refusal, "0, 1 in a");
    assert_contains(refusal, "-1, 1 in b");
    plan.loss = "softmax";
    assert_contains(read_rows(plan), "softmax: 1\n");
    assert_contains(read_rows(sites("n,y\n1,no\n2,yes\n", "n,y\n1,0\n2,1\n", _i)), "no, yes in a");
    assert_contains(read_rows(sites("0 1:1\n1 1:2\n", "2 1:1\n1 1:2\n0 1:3\n", _i)), "softmax: 1\n");
    assert_contains(rows_of("n,y\n1,0\n2,1\n3,1\n4,2\n", usual), "softmax: n\n");
}
END_TEST

START_TEST(a_column_coded_in_two_ways_gets_a_warning)
{
    static const char *const pairs[][2] = {{"F", "M"}, {"female", "male"}, {"0", "1"}};
    const char *first = keep_text(must_format("sex,y\n%s,0\n%s,1\n", pairs[_i][0], pairs[_i][1]));
    const char *second = _i == 1 ? "sex,y\nF,0\nM,1\n" : "sex,y\n1,0\n2,1\n";
    for (int shard_each = 0; shard_each < 2; shard_each++) {
        const char *notes = read_notes(sites(first, second, shard_each));
        assert_contains(notes, "warning: column \"sex\" may be coded differently");
        assert_contains(notes, keep_text(must_format("%s, %s in a", pairs[_i][0], pairs[_i][1])));
        assert_contains(notes, " in b");
    }
    char *sorted = write_text("a", "sex,y\nF,0\nM,1\nX,0\nY,1\n");
    ck_assert(!strstr(read_notes((reading_plan_t){{sorted}, .parts = 2}), "warning"));
}
END_TEST

/* Values from `first` by `step`, the kth of which has rows - k * fall rows, and at least one. */
static const struct {
    int count, first, step, rows, fall;
    const char *loss;
} label_sets[] = {
    {20, 93781, 13007, 1, 0, "squared:"}, {8, 100, 37, 1, 0, "squared:"},    {40, 18, 1, 40, 1, "squared:"},
    {30, 0, 1, 200, 20, "squared:"},      {15, 1, 1, 1, 0, "squared:"},      {26, 1, 1, 30, 0, "softmax:"},
    {26, 65, 1, 30, 0, "softmax:"},       {12, 100, 100, 30, 2, "softmax:"}, {7, 3, 1, 30, 9, "softmax:"},
};

START_TEST(quantities_are_not_taken_for_classes)
{
    writer_t text = {0};
    for (int k = 0; k < label_sets[_i].count; k++)
        for (int row = 0; row == 0 || row < label_sets[_i].rows - k * label_sets[_i].fall; row++)
            put_format(&text, "%d 1:1\n", label_sets[_i].first + k * label_sets[_i].step);
    assert_contains(rows_of(keep_text((char *)text.data), usual), label_sets[_i].loss);
}
END_TEST

START_TEST(numeric_reads_numbers_with_one_unit)
{
    column_options_t listed = {.numeric = NAMES("x")};
    const char *rates = "x,y\n5.5%,0\n-1.5 %,1\n2,0\noops,1\n";
    ck_assert_str_eq(rows_of(rates, listed), "logistic: x\n0: 2\n0: 5.5\n1: -1.5\n1: 2\n");
    assert_contains(predicted(trained_on(rates, listed), "x\n7%\n$7\n"), "\"format\": 2 : 7\n: 2\n");
    ck_assert_str_eq(rows_of("x,y\n\"$1,200.5\",0\n-$3,1\n", listed), "logistic: x\n0: 1200.5\n1: -3\n");
    ck_assert_str_eq(rows_of("x;label;z\n2,5 \x80;0;0,5\n3 €;1;1\n", listed),
                     "logistic: x z\n0: 2.5 0.5\n1: 3 1\n");
    ck_assert_str_eq(rows_of("x,y\n12 kg,0\n3kg,1\n", listed), "logistic: x\n0: 12\n1: 3\n");
    ck_assert_str_eq(rows_of("x,y\n1,0\n3,0\n5k,1\n", listed), "logistic: x\n0: 1\n0: 3\n1: 2\n");
    assert_contains(read_rows(trained_on("x,y\n12 kg,0\n300 g,1\n", listed)), "has numbers in both");
    assert_contains(rows_of("x;y\n5%;0\n5,7%;1\n", listed), "set --decimal");
}
END_TEST

START_TEST(missing_values_replaces_the_usual_list)
{
    column_options_t codes = {.missing_values = NAMES("-999", "unknown")};
    const char *text = "x,y\n-999,NA\n1,EU\n-999.0,EU\nunknown,NA\n3,NA\n7,\n";
    ck_assert_str_eq(rows_of(text, codes), "logistic: x\nEU: 1\nEU: 2\nNA: 2\nNA: 2\nNA: 3\n");
    assert_contains(predicted(trained_on(text, codes), "x\n-999\n"), "\"format\": 2 : 2\n");
    assert_contains(predicted(trained_on(text, codes), "x\nNA\n"), "needs a number, not \"NA\"");
    assert_contains(rows_of("1 1:1\n0 1:2\n", codes), "`missing_values` is for CSV columns");
}
END_TEST

START_TEST(a_pipe_and_a_changed_file_are_not_misread)
{
    int ends[2];
    const char text[] = "x,y\n-9,0\n1,1\n";
    ck_assert(pipe(ends) == 0 && write(ends[1], text, strlen(text)) > 0 && close(ends[1]) == 0);
    column_options_t codes = {.missing_values = NAMES("-9"), .capabilities = UINT64_MAX};
    char *path = keep_text(must_format("/dev/fd/%d", ends[0]));
    ck_assert_str_eq(read_rows((reading_plan_t){{path}, .columns = codes}), "logistic: x\n0: 1\n1: 1\n");
    close(ends[0]);

    err_t err;
    shard_t *shard = shard_load(&(shard_source_t){.paths = NAMES(write_text("a", text))}, NULL, NULL, &err);
    write_text("a", "x,y\n-9,0\n2,1\n");
    assert_contains(shard_text(shard, &err, codes), "a has changed since it was loaded");
}
END_TEST

START_TEST(one_message_names_every_doubtful_column)
{
    writer_t text = {0};
    put_format(&text, "who,the day,dose,note,y\n");
    for (int row = 1; row <= 20; row++)
        put_format(&text, "u%d,2024-01-%02d,%s,x,%d\n", row, row, row == 5 ? "lots" : "1.5", row % 2);
    const char *table = keep_text((char *)text.data);
    const char *refusal = rows_of(table, (column_options_t){.ignore = NAMES("note")});
    assert_contains(refusal, "3 columns must be listed");
    assert_contains(refusal, "\"the day\" looks like dates");
    assert_contains(refusal, "to go on: --ignore 'note,who,the day' --numeric dose");
    assert_contains(rows_of(table, (column_options_t){.ignore = NAMES("note", "who", "the day"),
                                                      .numeric = NAMES("dose")}),
                    "logistic: dose\n");
    assert_contains(rows_of("c,y\n1,0\n2,1\n2,0\nV1,1\nV2,0\n", usual), "To go on: --categorical c");
}
END_TEST

START_TEST(advice_for_a_label_suggests_only_what_works)
{
    const char *text = "x,y\n1,0.5\n2,1.5\n3,2.5\n4,inf\n", *refusal = rows_of(text, usual);
    assert_contains(refusal, "To go on: --numeric y");
    ck_assert(!strstr(refusal, "ignore") && !strstr(refusal, "categorical"));
    assert_contains(rows_of(text, (column_options_t){.numeric = NAMES("y")}), "squared: x\n");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("csv spellings", &tests);
    tcase_add_test(tests, a_model_keeps_its_decimal_mark);
    tcase_add_loop_test(tests, a_guess_at_the_mark_never_stands_against_another_file, 0, 2);
    tcase_add_test(tests, codes_that_one_file_spells_differently_stay_apart);
    tcase_add_loop_test(tests, numbers_match_across_files_and_the_merge_is_reported, 0, 2);
    tcase_add_test(tests, long_ids_are_named_as_written);
    tcase_add_test(tests, among_numbers_a_dot_is_a_missing_cell);
    tcase_add_loop_test(tests, truth_values_match_across_spellings, 0, 3);
    tcase_add_loop_test(tests, labels_coded_in_two_ways_stop_the_job, 0, 2);
    tcase_add_loop_test(tests, a_column_coded_in_two_ways_gets_a_warning, 0, 3);
    tcase_add_loop_test(tests, quantities_are_not_taken_for_classes, 0, COUNT_OF(label_sets));
    tcase_add_test(tests, numeric_reads_numbers_with_one_unit);
    tcase_add_test(tests, missing_values_replaces_the_usual_list);
    tcase_add_test(tests, a_pipe_and_a_changed_file_are_not_misread);
    tcase_add_test(tests, one_message_names_every_doubtful_column);
    tcase_add_test(tests, advice_for_a_label_suggests_only_what_works);
    return suite;
}
