#include <math.h>

#include "common/alloc.h"
#include "common/random.h"
#include "model/model.h"
#include "tests/unit/reading.h"

static char *formats; /* found before each test moves to its own folder */

static const char *text_of(const model_t *model)
{
    writer_t out = {0};
    ck_assert(model_write(model, &out));
    put_u8(&out, 0);
    return keep_text((char *)out.data);
}

static model_t *parsed(const char *text)
{
    err_t err;
    model_t *model = model_parse(text, strlen(text), &err);
    ck_assert_msg(model, "%s", err.message);
    return model;
}

static schema_t *schema_of(const char *text, const char *loss)
{
    return read_schema((reading_plan_t){{write_text("a", text)}, .loss = loss});
}

START_TEST(a_model_round_trips_and_is_plain_json)
{
    schema_t *schema =
        schema_of(_i ? "n,hue,y\n0.1,\"\"\"é\\\",b\n,,a\n7,red,\"weights\"\n" : "-1 0:1\n0.5 900:1\n3 1:1\n",
                  "softmax");
    size_t features = schema_features(schema), size = 3 * (features + 1);
    double *point = must_alloc(size, sizeof *point);
    random_t random = {1};
    for (size_t i = 0; i < size; i++)
        point[i] = i % 7 ? (random_uniform(&random) - 0.5) * pow(10, (double)(i % 600) - 300) : (double)i;
    model_t *model = model_of_point(schema, point, &(err_t){0});
    model->penalty.l2 = 0.1;
    model->intercept = false;
    model->training = json_pack("{sfs[i]}", "passes", 3.0, "weights", 1);
    const char *text = text_of(model);
    model_t *loaded = parsed(text);
    ck_assert_mem_eq(loaded->point, point, size * sizeof *point);
    ck_assert(loaded->penalty.l2 == 0.1 && !loaded->intercept &&
              json_equal(loaded->training, model->training));
    ck_assert(strcmp(text_of(loaded), text) == 0);
    assert_contains(text, _i ? "\"classes\": [\"a\", \"b\", \"weights\"]" : "\"classes\": [-1, 0.5, 3]");

    json_t *json = json_loads(text, 0, NULL), *rows = json_object_get(json, "weights");
    ck_assert(json_array_size(rows) == 3 && json_array_size(json_array_get(rows, 2)) == features);
    ck_assert(json_real_value(json_array_get(json_array_get(rows, 1), 2)) == point[features + 3]);
    ck_assert(json_real_value(json_array_get(json_object_get(json, "intercept"), 2)) == point[size - 1]);
    json_decref(json);
    model_destroy(model);
    model_destroy(loaded);
    schema_destroy(schema);
    free(point);
}
END_TEST

START_TEST(the_saved_samples_of_format_1_load)
{
    err_t err;
    model_t *model = model_load(keep_text(must_format("%s/model-1-csv.json", formats)), &err);
    ck_assert_msg(model, "%s", err.message);
    ck_assert(model->penalty.l2 == 0.25 && model->point[1] == -0.75 && model->point[4] == 0.125);
    ck_assert_str_eq(stream_rows(write_text("b", "town,size,w,sold\nOslo,big,2,yes\n,3,1,no\n"),
                                 model->schema, (read_options_t){0}, true),
                     "yes*2: 4.5 1 0 0\nno*1: 3 0 0 1\nfilled 1 missing cell with the mean from training\n");
    model_destroy(model);

    model = model_load(keep_text(must_format("%s/model-1-libsvm.json", formats)), &err);
    ck_assert_msg(model, "%s", err.message);
    ck_assert(schema_outputs(model->schema) == 3 && model->point[3] == 1e-7 && model->point[8] == -0.5);
    ck_assert_str_eq(stream_rows(write_text("b", "7 1:2\n"), model->schema, (read_options_t){0}, true),
                     "7: 0 2\n");
    model_destroy(model);
}
END_TEST

START_TEST(the_saved_samples_of_format_2_load)
{
    err_t err;
    model_t *model = model_load(keep_text(must_format("%s/model-2-csv.json", formats)), &err);
    ck_assert_msg(model, "%s", err.message);
    char *path = write_text("a", "rate,dose,code,new\n7%,\"1,875\",042,1\n-999,-999,0042,F\n");
    assert_contains(stream_rows(path, model->schema, (read_options_t){0}, false),
                    ": 7 1.875 0 1 0 1\n: 4.5 2 1 0 1 0\n");
    model_destroy(model);
    model = model_load(keep_text(must_format("%s/model-2-libsvm.json", formats)), &err);
    ck_assert_msg(model, "%s", err.message);
    ck_assert(schema_width(model->schema) == UINT32_MAX && model->point[2] == 1.5 &&
              model->point[3] == 0.125);
    ck_assert_str_eq(keep_text(schema_feature_name(model->schema, 1)), "1900000001");
    model_destroy(model);
}
END_TEST

#define SPARSE_KEYS                                                                                          \
    "\"format\": 2, \"loss\": \"squared\", \"l2\": 0, \"features\": 9, \"weights\": [[1, 2]], "
#define KEYS "\"format\": 1, \"loss\": \"logistic\", \"l2\": 0, "

START_TEST(the_six_required_keys_are_enough)
{
    model_t *model = parsed("{\"weights\":[[1,-2.5e0]]," KEYS "\"classes\":[2.0,4],\"intercept\":[3]}");
    ck_assert_mem_eq(model->point, ((double[]){1, -2.5, 3}), 3 * sizeof(double));
    ck_assert(schema_index_base(model->schema) == 1 && schema_find_class(model->schema, "+4.0") == 1);
    model_destroy(model);
}
END_TEST

static const struct {
    const char *text, *message;
} faults[] = {
    {"", "invalid JSON"},
    {"1 1:1", "invalid JSON"},
    {"[]", "no `format`"},
    {"{" SPARSE_KEYS "\"indices\": [5, 5]}", "ascending whole numbers"},
    {"{" SPARSE_KEYS "\"indices\": [5]}", "one LIBSVM index for each weight"},
    {"{" SPARSE_KEYS "\"indices\": [5, 10]}", "within `features`"},
    {"{\"format\": 3}", "has format 3"},
    {"{" KEYS "\"classes\": [0, 1], \"intercept\": [0]}", "`weights` is missing"},
    {"{" KEYS "\"weights\": [[1, 2", "truncated"},
    {"{" KEYS "\"weights\": [[1, NaN]]}", "finite numbers"},
    {"{" KEYS "\"weights\": [[1e999]]}", "finite numbers"},
    {"{" KEYS "\"weights\": [1, 2]}", "list of rows"},
    {"{" KEYS "\"weights\": [[1], [1, 2]]}", "differ in length"},
    {"{" KEYS "\"weights\": [[1]], \"weights\": [[2]]}", "duplicate"},
    {"{" KEYS "\"weights\": [[1], [2]], \"classes\": [0, 1], \"intercept\": [0]}", "has 2 rows"},
    {"{" KEYS "\"weights\": [[1]], \"classes\": [0, 1], \"intercept\": []}", "`intercept` must"},
    {"{" KEYS "\"weights\": [[1]], \"classes\": [0, 0.0], \"intercept\": [0]}", "must be distinct"},
    {"{" KEYS "\"weights\": [[1]], \"classes\": [0], \"intercept\": [0]}", "cannot have 1 class"},
    {"{" KEYS "\"weights\": [[1]], \"classes\": [0, 1], \"intercept\": [0], \"input\": \"csv\", \"missing\": "
     "\"fill\", "
     "\"columns\": [{\"name\": \"y\", \"type\": \"label\"}]}",
     "make 0 features, not 1"},
};

START_TEST(a_faulty_model_is_refused_with_the_cause)
{
    err_t err;
    ck_assert(!model_parse(faults[_i].text, strlen(faults[_i].text), &err));
    assert_contains(err.message, faults[_i].message);
}
END_TEST

static const char *start_under(const model_t *model, schema_t *schema)
{
    err_t err;
    writer_t out = {0};
    double *point = model_point_under(model, schema, &err);
    put_format(&out, "%s", point ? "" : err.message);
    for (size_t i = 0; point && i < schema_outputs(schema) * (schema_features(schema) + 1); i++)
        put_format(&out, "%g ", point[i] + 0.0);
    free(point);
    schema_destroy(schema);
    return keep_text((char *)out.data);
}

START_TEST(a_model_starts_a_job_with_new_features_and_classes)
{
    model_t *model = parsed("{" KEYS "\"classes\": [1, 3], \"weights\": [[2, 4]], \"intercept\": [6]}");
    ck_assert_str_eq(start_under(model, schema_of("1 0:1\n3 3:1\n", NULL)), "0 2 4 0 6 ");
    ck_assert_str_eq(start_under(model, schema_of("1 1:1\n2\n3\n", NULL)), "-1 -3 0 0 1 3 ");
    assert_contains(start_under(model, schema_of("5 1:1\n6\n", NULL)), "none of this job's classes");
    assert_contains(start_under(model, schema_of("1 1:1\n3\n", "squared")),
                    "cannot start a job with squared loss");
    assert_contains(start_under(model, schema_of("n,y\n1,1\n2,3\n", NULL)), "none of this job's features");
    model_destroy(model);

    schema_t *schema = schema_of("n,hue,y\n1,red,0\n2,tan,1\n", NULL);
    model = model_of_point(schema, (double[]){1, 2, 3, 4}, &(err_t){0});
    ck_assert_str_eq(start_under(model, schema_of("Hue,y,n\nblue,0,1\ntan,1,2\n", NULL)), "0 3 1 4 ");
    model_destroy(model);
    schema_destroy(schema);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("model", &tests);
    formats = realpath("tests/formats", NULL);
    tcase_add_loop_test(tests, a_model_round_trips_and_is_plain_json, 0, 2);
    tcase_add_test(tests, the_saved_samples_of_format_1_load);
    tcase_add_test(tests, the_saved_samples_of_format_2_load);
    tcase_add_test(tests, the_six_required_keys_are_enough);
    tcase_add_loop_test(tests, a_faulty_model_is_refused_with_the_cause, 0, COUNT_OF(faults));
    tcase_add_test(tests, a_model_starts_a_job_with_new_features_and_classes);
    return suite;
}
