/* What a table's columns mean, in training and in prediction. */
#include "common/alloc.h"
#include "tests/unit/reading.h"

static const char gaps[] = "x,hue,label\n1,red,0\nNA,blue,1\n3,,1\n?,NaN,0\n8,red,1\n100,green,\n";

/* The same whether the file is whole or in parts. */
static const char *rows_of(const char *text, column_options_t columns)
{
    reading_plan_t plan = {{write_text("a", text)}, .columns = columns};
    const char *whole = read_rows(plan);
    for (plan.parts = 2; plan.parts <= 11; plan.parts += 3)
        ck_assert_str_eq(read_rows(plan), whole);
    return whole;
}

START_TEST(missing_cells_follow_the_policy)
{
    ck_assert_str_eq(
        rows_of(gaps, (column_options_t){0}),
        "logistic: x hue=blue hue=red hue=NA\n0: 1 0 1 0\n0: 4 0 0 1\n1: 3 0 0 1\n1: 4 1 0 0\n1: 8 0 1 0\n");
    const char *notes = read_notes((reading_plan_t){{"a"}, .parts = 3});
    assert_contains(notes, "filled with the column's mean: x (2)");
    assert_contains(notes, "a category of their own: hue (2)");
    assert_contains(notes, "skipped 1 row without a label");
    assert_contains(notes, "took column \"label\" as the label");
    ck_assert_str_eq(rows_of(gaps, (column_options_t){.missing = MISSING_DROP}),
                     "logistic: x hue=red\n0: 1 1\n1: 8 1\n");
    ck_assert_str_eq(rows_of(gaps, (column_options_t){.missing = MISSING_ERROR}),
                     "error: a:3: column \"x\" has a missing cell, and `missing` is error");
    ck_assert_str_eq(rows_of("a,y,b\n1,0,\n,1,5\n2,1,6\n4,0,6\n", (column_options_t){0}),
                     "logistic: a b\n0: 1 5.66666666667\n0: 4 6\n1: 2 6\n1: 2.33333333333 5\n");
}
END_TEST

START_TEST(options_pick_columns_by_name_or_number)
{
    const char *text = "Größe,id,w,Sold\n1,a,2,no\n2,b,0.5,yes\n";
    const char *rows = "logistic: Größe\nno*2: 1\nyes*0.5: 2\n";
    ck_assert_str_eq(rows_of(text, (column_options_t){"SOLD", "W", .ignore = NAMES("Id")}), rows);
    ck_assert_str_eq(rows_of(text, (column_options_t){"4", "3", .ignore = NAMES("2")}), rows);
    assert_contains(rows_of(text, (column_options_t){.label = "GRÖSSE"}), "logistic: id=a id=b w Sold=no");
    assert_contains(rows_of(text, (column_options_t){.label = "5"}),
                    "no column \"5\" for `label`; the columns are Größe, id, w, Sold");
    assert_contains(rows_of(text, (column_options_t){"Sold", .ignore = NAMES("z")}),
                    "no column \"z\" for `ignore`");
    assert_contains(rows_of(text, (column_options_t){"Sold", .weight = "sold"}), "both `weight` and `label`");
    assert_contains(rows_of(text, (column_options_t){"Sold", .weight = "id"}),
                    "a:2: a weight must be a number");
    assert_contains(rows_of("v,w,y\n1,1,0\n2,-1,1\n", (column_options_t){.weight = "w"}),
                    "a:3: a weight must be a number that is not negative, not \"-1\"");
    assert_contains(rows_of("v,w,y\n1,1,0\n2,0,1\n", (column_options_t){.weight = "w"}),
                    "class 1 add up to 0");
}
END_TEST

START_TEST(the_label_is_never_guessed_between_rivals)
{
    assert_contains(rows_of("a,b\n1,0\n2,1\n", (column_options_t){0}),
                    "say which column to predict with --label");
    assert_contains(rows_of("class,target\n1,0\n2,1\n", (column_options_t){0}), "--label");
    assert_contains(rows_of("x,y,kind\n1,0,a\n2,1,b\n", (column_options_t){0}), "--label");
}
END_TEST

START_TEST(words_among_numbers_are_decided_over_all_rows)
{
    const char *strays = "x,y\n1,0\n2,1\n6,1.0\noops,0\n";
    assert_contains(rows_of(strays, (column_options_t){0}),
                    "error: a:5: column \"x\" has 3 numbers but also 1 other cell, such as \"oops\"");
    ck_assert_str_eq(rows_of(strays, (column_options_t){.numeric = NAMES("x")}),
                     "logistic: x\n0: 1\n0: 3\n1: 2\n1: 6\n");
    assert_contains(rows_of(strays, (column_options_t){.categorical = NAMES("x")}), "x=1 x=2 x=6 x=oops\n");
    ck_assert_str_eq(rows_of("x,y\nsuv,0\nvan,1\nsuv,0\n911.0,1\n911.0,1\n", (column_options_t){0}),
                     "logistic: x=911 x=suv x=van\n0: 0 1 0\n0: 0 1 0\n1: 0 0 1\n1: 1 0 0\n1: 1 0 0\n");
    assert_contains(rows_of("x,y\n1,0\n2,1\n3,1\n4,yes\n", (column_options_t){0}),
                    "a:5: column \"y\" has 3 numbers");
    assert_contains(rows_of("x,y\n1,0\n2,1\ninf,1\n", (column_options_t){0}), "such as \"inf\"");
}
END_TEST

static const struct {
    const char *before, *after, *message;
} suspects[] = {
    {"user", "", "looks like ids"},
    {"2024-01-", "", "looks like dates"},
    {"3/", "/2024 10:00", "looks like dates"},
    {"", " Jan 2024", "looks like dates"},
    {"$", ".50", "looks like numbers with units"},
    {"", " kg", "looks like numbers with units"},
};

START_TEST(ids_dates_and_amounts_are_not_silently_expanded)
{
    writer_t text = {0};
    put_format(&text, "c,n,y\n");
    for (int row = 1; row <= 28; row++)
        put_format(&text, "%s%d%s,%d,%d\n", suspects[_i].before, row, suspects[_i].after, row, row % 2);
    const char *table = keep_text((char *)text.data);
    assert_contains(rows_of(table, (column_options_t){0}), suspects[_i].message);
    assert_contains(rows_of(table, (column_options_t){.ignore = NAMES("c")}), "logistic: n\n");
    assert_contains(rows_of(table, (column_options_t){.categorical = NAMES("c")}), "logistic: c=");
}
END_TEST

START_TEST(shards_may_order_and_spell_their_columns_differently)
{
    char *a = write_text("a", "n,hue,y\n1.5,red,0\n"),
         *b = write_text("b", "Y;Hue;note;N\n1;blue;hi;2,5\n1;blue;ho;\n");
    reading_plan_t plan = {{a, b}, .shard_each = true, .columns.ignore = NAMES("note")};
    const char *rows = read_rows(plan);
    ck_assert_str_eq(rows, "logistic: Hue=blue Hue=red N\n0: 0 1 1.5\n1: 1 0 2\n1: 1 0 2.5\n");
    ck_assert_str_eq(read_rows((reading_plan_t){{b, a}, .shard_each = true, .columns = plan.columns}), rows);
    assert_contains(read_rows((reading_plan_t){{a, b}, .shard_each = true}),
                    "b has a column \"note\" that a lacks");
    plan.columns.label = "1";
    assert_contains(read_rows(plan), "give columns by name");
    assert_contains(read_rows((reading_plan_t){.paths = {a, write_text("c", "1 1:1\n")}}),
                    "a is CSV but c is LIBSVM");
}
END_TEST

static const char *predicted(const schema_t *schema, const char *text)
{
    return stream_rows(write_text("b", text), schema, (read_options_t){0}, false);
}

START_TEST(prediction_matches_columns_by_name)
{
    schema_t *schema = read_schema((reading_plan_t){.paths = {write_text("a", gaps)}});
    ck_assert_str_eq(predicted(schema, "x,hue,label\n2,red,\n5,blue,other\n"), ": 2 0 1 0\n: 5 1 0 0\n");
    ck_assert_str_eq(predicted(schema, "New cases\nHUE;extra;x\nred;?;2,5\n"), ": 2.5 0 1 0\n");
    ck_assert_str_eq(
        predicted(schema, "x,hue\n1,pink\n\n,\nNA,NA\n2,7\n"),
        ": 1 0 0 0\n: 4 0 0 1\n: 2 0 0 0\n"
        "scored 2 unseen values as zero, such as \"pink\" in column \"hue\"\n"
        "filled 1 missing cell with the mean from training\nskipped 1 line of nothing but separators\n");
    ck_assert_str_eq(predicted(schema, "x,y\n"),
                     "error: b: there is no column \"hue\", which the model needs");
    ck_assert_str_eq(predicted(schema, "x,hue\n1,red\nten,red\n"),
                     "error: b:3: column \"x\" needs a number, not \"ten\"");
    assert_contains(predicted(schema, "2,red\n3,red\n"), "no header names the model's columns");
    ck_assert_str_eq(stream_rows("b", schema, (read_options_t){.header = HEADER_NO}, false),
                     ": 2 0 1 0\n: 3 0 1 0\n");
    ck_assert_str_eq(
        stream_rows(write_text("b", "label,x,hue\n1.0,2,red\n,3,red\n"), schema, (read_options_t){0}, true),
        "1: 2 0 1 0\nskipped 1 row without a label\n");
    schema_destroy(schema);
}
END_TEST

START_TEST(values_that_may_be_mistakes_are_pointed_out)
{
    reading_plan_t plan = {
        .paths = {write_text("a", "town,id,ok,y\nOslo,1,true,0\nOSLO.,2,false,1\nTotal,3,true,1\n")}};
    assert_contains(read_notes(plan), "\"OSLO.\" and \"Oslo\" in column \"town\" look alike");
    ck_assert(!strstr(read_notes(plan), "\"Total\" in column"));
    assert_contains(read_notes(plan), "if that row holds totals");
    assert_contains(read_notes(plan), "named like ids but used as numbers (`ignore` leaves them out): id");
    schema_t *schema = read_schema(plan);
    ck_assert_str_eq(predicted(schema, "town,id,ok\nOslo,1,FALSE\n"), ": 0 1 0 1 1 0\n");
    schema_destroy(schema);
}
END_TEST

START_TEST(prediction_without_a_header_goes_by_position)
{
    schema_t *schema =
        read_schema((reading_plan_t){{write_text("a", "0,1.5,u\n1,2,v\n")}, .columns.label = "1"});
    ck_assert_str_eq(predicted(schema, "7,v\n"), ": 7 0 1\n");
    ck_assert_str_eq(predicted(schema, "1,7,v\n"), ": 7 0 1\n");
    assert_contains(predicted(schema, "1,7,v,4\n"), "the file has 4 columns");
    schema_destroy(schema);
    schema = read_schema((reading_plan_t){.paths = {write_text("a", "town,y\nNew York,0\nRome,1\n")}});
    ck_assert_str_eq(predicted(schema, "town\nNew York\nNew York\n"), ": 1 0\n: 1 0\n");
    schema_destroy(schema);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("csv columns", &tests);
    tcase_add_test(tests, missing_cells_follow_the_policy);
    tcase_add_test(tests, options_pick_columns_by_name_or_number);
    tcase_add_test(tests, the_label_is_never_guessed_between_rivals);
    tcase_add_test(tests, words_among_numbers_are_decided_over_all_rows);
    tcase_add_loop_test(tests, ids_dates_and_amounts_are_not_silently_expanded, 0, COUNT_OF(suspects));
    tcase_add_test(tests, shards_may_order_and_spell_their_columns_differently);
    tcase_add_test(tests, prediction_matches_columns_by_name);
    tcase_add_test(tests, values_that_may_be_mistakes_are_pointed_out);
    tcase_add_test(tests, prediction_without_a_header_goes_by_position);
    return suite;
}
