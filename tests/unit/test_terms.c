/* Reference levels, interactions and side columns. The expected codings are those of R's model.matrix. */
#include <math.h>

#include "model/model.h"
#include "tests/unit/reading.h"

static err_t err;

static const char *const TABLE = "x,g,h,y\n2,a,u,1\n3,b,u,2\n5,c,v,3\n7,b,v,4\n";

static reading_plan_t plan_of(const char *text, column_options_t columns)
{
    columns.label = "y";
    return (reading_plan_t){{write_text("t.csv", text)}, .columns = columns, .loss = "squared"};
}

static const char *rows_of(const char *text, column_options_t columns)
{
    return read_rows(plan_of(text, columns));
}

START_TEST(without_references_an_interaction_has_every_level)
{
    ck_assert_str_eq(
        rows_of(TABLE, (column_options_t){.ignore = NAMES("g"), .interactions = NAMES("X:h", "h:x")}),
        "squared: x h=u h=v x:h=u x:h=v\n1: 2 1 0 2 0\n2: 3 1 0 3 0\n3: 5 0 1 0 5\n4: 7 0 1 0 7\n");
}

START_TEST(interactions_follow_the_columns_by_degree_and_skip_references)
{
    column_options_t columns = {.interactions = NAMES("h:g:x", "h:g", "1:2"),
                                .references = {NAMES("g"), NAMES("b")},
                                .drop_references = true};
    assert_contains(rows_of(TABLE, columns), "x g=a g=c h=v h=v:g=a h=v:g=c x:g=a x:g=c "
                                             "h=v:g=b:x h=v:g=a:x h=v:g=c:x\n");
    assert_contains(rows_of(TABLE, columns), "\n3: 5 0 1 1 0 1 0 5 0 0 5\n4: 7 0 0 1 0 0 0 0 7 0 0");
}

START_TEST(without_an_intercept_the_first_text_column_keeps_its_levels)
{
    column_options_t columns = {.interactions = NAMES("g:h"), .drop_references = true, .no_intercept = true};
    assert_contains(rows_of(TABLE, columns), ": x g=a g=b g=c h=v g=b:h=v g=c:h=v\n");
}

START_TEST(the_first_of_numeric_levels_is_the_least_and_never_the_missing_one)
{
    column_options_t columns = {.categorical = NAMES("k"), .drop_references = true};
    const char *text = "k,y\n10,1\n2,2\nNA,3\n9,4\n";
    assert_contains(rows_of(text, columns), ": k=9 k=10 k=NA\n");
    columns.references = (references_t){NAMES("k"), NAMES("10.0")};
    assert_contains(rows_of(text, columns), ": k=2 k=9 k=NA\n");
}

START_TEST(a_name_in_an_interaction_may_have_colons)
{
    assert_contains(
        rows_of("a,a:b,c,y\n2,3,5,1\n1,1,1,2\n", (column_options_t){.interactions = NAMES("a:b:c")}),
        "a:b:c\n1: 2 3 5 15\n");
}

START_TEST(a_reference_class_comes_first)
{
    reading_plan_t plan = plan_of(TABLE, (column_options_t){.references = {NAMES("y"), NAMES("3")}});
    plan.loss = "softmax";
    schema_t *schema = read_schema(plan);
    double number;
    ck_assert(schema_class_number(schema, 0, &number) && number == 3 && schema_class_mass(schema, 0) == 1);
    ck_assert_str_eq(schema_class_name(schema, 1), "1");
    assert_contains(read_rows(plan), "\n3: 5 0 0 1 0 1");
    schema_destroy(schema);
}

START_TEST(a_saved_schema_gives_the_same_features_and_the_least_format)
{
    column_options_t columns = {.clusters = "h", .drop_references = true, .no_intercept = _i % 2};
    columns.interactions = (names_t){(char *[]){"g:x"}, (size_t)_i / 2};
    reading_plan_t plan = plan_of(TABLE, columns);
    schema_t *schema = read_schema(plan);
    model_t *model = model_of_point(schema, (double[8]){0}, &err);
    writer_t text = {0};
    ck_assert(model_write(model, &text));
    model_t *again = model_parse((char *)text.data, text.size, &err);
    ck_assert_msg(again, "%s", err.message);
    ck_assert_str_eq(stream_rows(plan.paths[0], again->schema, (read_options_t){0}, true),
                     stream_rows(plan.paths[0], schema, (read_options_t){0}, true));
    ck_assert_int_eq(schema_suits_first_release(again->schema), columns.interactions.count == 0);
    writer_release(&text);
    model_destroy(again);
    model_destroy(model);
    schema_destroy(schema);
}

START_TEST(mistakes_in_the_options_are_named)
{
    const struct {
        column_options_t columns;
        const char *cause;
    } cases[] = {
        {{.interactions = NAMES("x:nope:g")}, "t.csv: there is no column \"nope\" for `interactions`"},
        {{.interactions = NAMES("x:")}, "there is no column \"\""},
        {{.interactions = NAMES("x")}, "needs two columns or more"},
        {{.interactions = NAMES("x:x")}, "names column \"x\" twice"},
        {{.interactions = NAMES("x:y")}, "column \"y\" is not a feature"},
        {{.interactions = NAMES("x:x:x:x:x:x:x:x:x")}, "the limit of 8 columns"},
        {{.references = {NAMES("g"), NAMES("d")}},
         "level \"d\" that `reference` gives for column \"g\"; its levels are a, b, c"},
        {{.references = {NAMES("k"), NAMES("a")}}, "there is no column \"k\" for `reference`"},
        {{.references = {NAMES("x"), NAMES("2")}}, "list it under `categorical`"},
        {{.offset = "k"}, "there is no column \"k\" for `offset`"},
        {{.offset = "x", .exposure = "x"}, "both `offset` and `exposure`"},
        {{.offset = "g"}, "t.csv:2: column \"g\" is the `offset` and needs a number, not \"a\""},
        {{.trials = "x"}, "`trials` is for logistic loss, not squared"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        assert_contains(rows_of(TABLE, cases[i].columns), cases[i].cause);
    assert_contains(rows_of("1 1:1\n2 1:2\n", (column_options_t){.exposure = "1"}), "`exposure` is for CSV");
    assert_contains(
        rows_of("a,b,y\n1,1,1\n1e200,1e200,2\n", (column_options_t){.interactions = NAMES("a:b")}),
        "t.csv:3: the product a:b overflows");
}

START_TEST(a_missing_side_cell_is_never_filled)
{
    const char *text = "x,e,y\n1,1,1\n2,NA,2\n3,2,\n4,3,4\n";
    column_options_t columns = {.exposure = "e"};
    assert_contains(rows_of(text, columns),
                    "t.csv:3: column \"e\", which is the `exposure`, has a missing cell");
    columns.missing = MISSING_DROP;
    ck_assert_str_eq(rows_of(text, columns), "squared: x\n1: 1\n4: 4\n");
    schema_t *schema = read_schema(plan_of(text, columns));
    ck_assert_uint_eq(schema_rows_dropped(schema), 2);
    assert_contains(stream_rows("t.csv", schema, (read_options_t){0}, false), "t.csv:3: column \"e\"");
    schema_destroy(schema);
}

START_TEST(a_table_in_memory_takes_side_columns_and_interactions)
{
    array_column_t cells[] = {{"a", COLUMN_NUMBERS, .values = {(double[]){2, 3}, ELEMENT_DOUBLE}},
                              {"b", COLUMN_NUMBERS, .values = {(double[]){5, 7}, ELEMENT_DOUBLE}},
                              {"e", COLUMN_NUMBERS, .values = {(double[]){1, 4}, ELEMENT_DOUBLE}},
                              {"n", COLUMN_NUMBERS, .values = {(double[]){2, 8}, ELEMENT_DOUBLE}},
                              {"y", COLUMN_NUMBERS, .values = {(double[]){1, 6}, ELEMENT_DOUBLE}}};
    column_options_t columns = {"y", .exposure = "e", .trials = "n", .interactions = NAMES("a:b")};
    shard_t *shard = shard_of_tables(&(array_table_t){2, COUNT_OF(cells), .columns = cells}, 1, &err);
    survey_t *survey = shard ? shard_survey(shard, &columns, &err) : NULL;
    schema_t *schema =
        survey ? schema_settle((const survey_t *[]){survey}, 1, &columns, NULL, loss_label_domain, &err)
               : NULL;
    encoding_t *encoding = schema ? shard_encode(shard, schema, &err) : NULL;
    ck_assert_msg(encoding, "%s", err.message);
    const block_t *block = encoding_dataset(encoding)->blocks;
    double row[3];
    dataset_row(encoding_dataset(encoding), block, 1, row);
    ck_assert(row[2] == 21 && block->targets[1] == 0.75 && block->weights[1] == 8);
    ck_assert_double_eq_tol(block->offsets[1], log(4), 1e-15);
    encoding_destroy(encoding);
    schema_destroy(schema);
    survey_destroy(survey);
    shard_destroy(shard);
}

/* Each row's label is the number of its cluster. */
static void collect_clusters(char *path, const schema_t *schema, uint64_t *clusters)
{
    shard_t *shard = shard_load(&(shard_source_t){{&path, 1}, .parts = 1}, NULL, NULL, &err);
    encoding_t *encoding = shard ? shard_encode(shard, schema, &err) : NULL;
    ck_assert_msg(encoding, "%s", err.message);
    const dataset_t *dataset = encoding_dataset(encoding);
    for (const block_t *block = dataset->blocks; block < dataset->blocks + dataset->block_count; block++)
        for (size_t i = 0; i < block->rows; i++) {
            uint64_t *known = &clusters[(size_t)block->targets[i]];
            ck_assert(*known == 0 || *known == block->clusters[i]);
            *known = block->clusters[i];
        }
    encoding_destroy(encoding);
    shard_destroy(shard);
}

START_TEST(a_cluster_is_the_same_on_every_shard_and_unlike_any_other)
{
    char *paths[] = {
        write_text("a.csv", "x,k,y\n1,7,0\n2,12000,1\n"),
        write_text("b.csv", "x,k,y\n1,7.0,0\n2,12e3,2\n3,ward,3\n4,90071992547409921,4\n"),
        write_text("c.csv", "x,k,y\n1,90071992547409921,4\n2,90071992547409922,5\n3,1.2e+04,1\n")};
    schema_t *schema = read_schema((reading_plan_t){{paths[0], paths[1], paths[2]},
                                                    .shard_each = true,
                                                    .columns = {.label = "y", .clusters = "k"},
                                                    .loss = "squared"});
    uint64_t clusters[6] = {0};
    for (size_t i = 0; i < COUNT_OF(paths); i++)
        collect_clusters(paths[i], schema, clusters);
    for (size_t a = 0; a < COUNT_OF(clusters); a++)
        for (size_t b = 0; b < a; b++)
            ck_assert(clusters[a] != clusters[b]);
    ck_assert_uint_eq(schema_features(schema), 1);
    schema_destroy(schema);
}

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("terms", &tests);
    tcase_add_test(tests, without_references_an_interaction_has_every_level);
    tcase_add_test(tests, interactions_follow_the_columns_by_degree_and_skip_references);
    tcase_add_test(tests, without_an_intercept_the_first_text_column_keeps_its_levels);
    tcase_add_test(tests, the_first_of_numeric_levels_is_the_least_and_never_the_missing_one);
    tcase_add_test(tests, a_name_in_an_interaction_may_have_colons);
    tcase_add_test(tests, a_reference_class_comes_first);
    tcase_add_loop_test(tests, a_saved_schema_gives_the_same_features_and_the_least_format, 0, 4);
    tcase_add_test(tests, mistakes_in_the_options_are_named);
    tcase_add_test(tests, a_missing_side_cell_is_never_filled);
    tcase_add_test(tests, a_table_in_memory_takes_side_columns_and_interactions);
    tcase_add_test(tests, a_cluster_is_the_same_on_every_shard_and_unlike_any_other);
    return suite;
}
