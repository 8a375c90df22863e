#include <string.h>

#include "common/alloc.h"
#include "config/document.h"
#include "config/job.h"
#include "model/loss/loss.h"
#include "tests/unit/suite.h"

static job_options_t *accept_bytes(const void *text, size_t size)
{
    err_t err = {0};
    job_options_t *options = job_options_parse(text, size, "job.yaml", &err);
    ck_assert_msg(options, "%s", err.message);
    return options;
}

static job_options_t *accept(const char *text)
{
    return accept_bytes(text, strlen(text));
}

static void refuse_bytes(const void *text, size_t size, const char *cause)
{
    err_t err = {0};
    ck_assert_ptr_null(job_options_parse(text, size, "job.yaml", &err));
    ck_assert_int_eq(err.kind, ERR_USAGE);
    ck_assert_msg(strstr(err.message, cause), "got: %s", err.message);
}

static const char *const empty_files[] = {"", "# nothing\n", "---\n", "{}", "tol:\nl2: ~\nloss: null\n---\n"};

START_TEST(an_empty_file_gives_the_defaults)
{
    job_options_t *options = accept(empty_files[_i]);
    ck_assert_str_eq(options->dataset, "default");
    ck_assert(!options->loss && options->fit.l2.count == 0 && options->shards == 0);
    ck_assert(options->fit.intercept && options->fit.safeguard && !options->fit.synchronous);
    ck_assert(options->fit.tol == 1e-8 && options->fit.max_passes == 0 && options->fit.holdout == 0.2);
    job_options_destroy(options);
}
END_TEST

static const char every_key[] =
    "name: \"-a: b # \\\"c\\\" \xc3\xa9\"\ndataset: \"null\"\nshards: 1e2\narrival_timeout: "
    "1h\nshard_timeout: 2m\n"
    "on_lost_shard: continue\nlabel: no\nweight: 007\nignore: [\"a,b\", \"x\\ny\"]\ncategorical: &both c, d\n"
    "numeric: *both\nmissing: Drop\nmissing_values: [-999, NA]\nindex_base: 0\nloss: Squared-Hinge\nl2:\n  - "
    "1\n  - 0.30000000000000004\n"
    "l1: .5\nintercept: No\nclass_weight: {\"<=50K\": 2, -1: 0.5}\nholdout: 0.1\nseed: 9223372036854775807\n"
    "init: a b.json\nmethod: dave-rpg\ncurvature: diagonal\nsafeguard: off\nsynchronous: TRUE\ntol: 1e-3\n"
    "max-passes: 7\nmax_seconds: 250ms\nstandardize: yes\nunpenalized: [c]\nfolds: 7\n";

/* Keys that cannot go with those above. */
static const char tweedie_keys[] =
    "loss: tweedie\npower: 1.25\nexposure: years\nreference: {sex: male}\n"
    "interactions: [\"age:sex\"]\nstandard_errors: clustered\nclusters: site\n";
static const char theta_keys[] = "loss: negative-binomial\ntheta: 2\noffset: base\n";
static const char trials_keys[] = "trials: tried\n";

static job_options_t *written_and_read(const char *yaml)
{
    job_options_t *options = accept(yaml);
    writer_t text = {0};
    job_options_write(options, &text);
    job_options_destroy(options);
    options = accept_bytes(text.data, text.size);
    writer_release(&text);
    return options;
}

START_TEST(the_keys_of_other_models_survive_being_written)
{
    job_options_t *tweedie = written_and_read(tweedie_keys), *theta = written_and_read(theta_keys);
    job_options_t *trials = written_and_read(trials_keys);
    ck_assert(tweedie->fit.power == 1.25 && tweedie->fit.standard_errors == ERRORS_CLUSTERED);
    ck_assert_str_eq(tweedie->columns.exposure, "years");
    ck_assert_str_eq(tweedie->columns.clusters, "site");
    ck_assert_str_eq(tweedie->columns.interactions.items[0], "age:sex");
    ck_assert(theta->fit.theta == 2);
    ck_assert_str_eq(theta->columns.offset, "base");
    ck_assert_str_eq(trials->columns.trials, "tried");
    job_options_destroy(tweedie);
    job_options_destroy(theta);
    job_options_destroy(trials);
}
END_TEST

static void check_every_key(const job_options_t *options)
{
    const column_options_t *columns = &options->columns;
    ck_assert_str_eq(options->name, "-a: b # \"c\" \xc3\xa9");
    ck_assert_str_eq(options->dataset, "null");
    ck_assert(options->shards == 100 && options->shard_timeout == 120);
    ck_assert_int_eq(options->on_lost_shard, LOST_SHARD_CONTINUE);
    ck_assert_str_eq(columns->label, "no");
    ck_assert_str_eq(columns->weight, "007");
    ck_assert(columns->ignore.count == 2 && columns->categorical.count == 2 && columns->numeric.count == 2);
    ck_assert_str_eq(columns->ignore.items[0], "a,b");
    ck_assert_str_eq(columns->ignore.items[1], "x\ny");
    ck_assert_str_eq(columns->numeric.items[1], "d");
    ck_assert(columns->missing == MISSING_DROP && columns->index_base == INDEX_BASE_ZERO);
    ck_assert_str_eq(options->loss, "squared-hinge");
    ck_assert(options->fit.l2.count == 2 && options->fit.l2.items[1] == 0.1 + 0.2 &&
              options->fit.l1.value == 0.5);
    ck_assert_str_eq(options->fit.class_weight.classes.items[0], "<=50K");
    ck_assert_str_eq(options->fit.class_weight.classes.items[1], "-1");
    ck_assert(options->fit.class_weight.weights[1] == 0.5 && options->fit.holdout == 0.1 &&
              options->fit.seed == INT64_MAX);
    ck_assert_str_eq(options->init, "a b.json");
    ck_assert(options->arrival_timeout == 3600);
    ck_assert(options->fit.standardize && options->fit.unpenalized.count == 1 && options->fit.folds == 7);
    ck_assert(options->fit.method == METHOD_DAVE_RPG && options->fit.curvature == CURVATURE_DIAGONAL);
    ck_assert(!options->fit.intercept && !options->fit.safeguard && options->fit.synchronous);
    ck_assert(options->fit.tol == 1e-3 && options->fit.max_passes == 7 && options->max_seconds == 0.25);
}

START_TEST(every_key_is_read_and_survives_being_written)
{
    job_options_t *options = accept(every_key);
    check_every_key(options);
    writer_t text = {0};
    job_options_write(options, &text);
    job_options_t *again = accept_bytes(text.data, text.size);
    check_every_key(again);
    job_options_destroy(options);
    job_options_destroy(again);
    writer_release(&text);
}
END_TEST

START_TEST(the_sample_of_every_key_leaves_none_out)
{
    const option_group_t groups[] = {JOB_OPTION_GROUPS(0), {0}};
    char *lines = must_format("\n%s%s%s%s", every_key, tweedie_keys, theta_keys, trials_keys);
    for (char *hyphen = lines; (hyphen = strchr(hyphen, '-'));)
        *hyphen = '_';
    for (const option_group_t *group = groups; group->options; group++)
        for (const option_t *row = group->options; row->name; row++) {
            char *key = must_format("\n%s:", row->name);
            ck_assert_msg(strstr(lines, key), "every_key lacks %s", row->name);
            free(key);
        }
    free(lines);
}
END_TEST

START_TEST(every_loss_is_accepted_and_named_in_the_help)
{
    for (size_t i = 0; loss_at(i); i++) {
        char *text = must_format("loss: %s", loss_at(i)->name);
        job_options_destroy(accept(text));
        ck_assert_ptr_nonnull(strstr(job_model_rows[0].help, loss_at(i)->name));
        free(text);
    }
}
END_TEST

static const struct {
    const char *mark;
    size_t zeros_before, zeros_after;
} encodings[] = {{"\xef\xbb\xbf", 0, 0}, {"\xff\xfe", 0, 1}, {"\xfe\xff", 1, 0}, {"", 0, 1}, {"", 1, 0}};

START_TEST(files_saved_on_windows_are_read_whole)
{
    writer_t text = {0};
    put_raw(&text, encodings[_i].mark, strlen(encodings[_i].mark));
    for (const char *letter = "name: a\r\ntol: 0.5\r\n"; *letter; letter++) {
        put_raw(&text, "", encodings[_i].zeros_before);
        put_raw(&text, letter, 1);
        put_raw(&text, "", encodings[_i].zeros_after);
    }
    job_options_t *options = accept_bytes(text.data, text.size);
    ck_assert_str_eq(options->name, "a");
    ck_assert(options->fit.tol == 0.5);
    job_options_destroy(options);
    writer_release(&text);
}
END_TEST

static const char *const faults[][2] = {
    {"name: a\nmax_pases: 5", "job.yaml:2: unknown key 'max_pases'; did you mean 'max_passes'?"},
    {"max_passes: 1\n\nmax-passes: 2", "job.yaml:3: duplicate key 'max-passes', first given on line 1"},
    {"tol:\ntol: 0.1", "job.yaml:2: duplicate key"},
    {"class_weight: {a: 1, b: 2, a: 3}", "duplicate class 'a'"},
    {"class_weight: {a: -1}", "class 'a': must be at least 0"},
    {"class_weight: balance", "neither 'balanced' nor CLASS=WEIGHT"},
    {"class_weight: balanced\nloss: poisson", "class_weight needs classes"},
    {"l1: 1\nmethod: dane", "job.yaml: l1 needs the method dave-rpg"},
    {"loss: logistc", "did you mean 'logistic'?"},
    {"loss: squared_hinge", "did you mean 'squared-hinge'?"},
    {"curvature: diag", "did you mean 'diagonal'?"},
    {"tol: nan", "job.yaml:1: tol: 'nan' is not a number"},
    {"tol: .inf", "is not a number"},
    {"tol: 0x1p-3", "is not a number"},
    {"tol: 0,5", "use a decimal point"},
    {"tol: 0", "must be above 0"},
    {"holdout: 1", "must be below 1"},
    {"l1: 1e999", "too large"},
    {"l1: 1e-999", "too small"},
    {"l2: [1, -1]", "must be at least 0"},
    {"l2: [1, auto]", "'auto' is not a number"},
    {"l2: 0,001", "decimal point"},
    {"l2: []", "the list is empty"},
    {"shards: 2.5", "not a whole number"},
    {"seed: 9223372036854775808", "too large"},
    {"max_seconds: soon", "is not a time"},
    {"intercept: maybe", "is not true or false"},
    {"name: [a]", "takes one value, not a list"},
    {"ignore: {a: b}", "not a map"},
    {"name: \"\"", "empty"},
    {"name: 12", "taken for a job's id"},
    {"name: \"a\\eb\"", "without control characters"},
    {"label: \"a\\0b\"", "NUL"},
    {"name: a\nlabel: caf\xe9\n", "job.yaml:2: not YAML text"},
    {"name: a\n---\nname: b", "job.yaml:3: a second YAML document"},
    {"ignore: &a [*a]", "the alias *a does not name"},
    {"ignore: &a [x]\nnumeric: [*a, *a]", "job.yaml:2: nested too deeply"},
    {"l2: [[1]]", "nested too deeply"},
    {"- a", "expected lines of 'key: value'"},
    {"tol=1", "expected lines of 'key: value'"},
    {"loss:\xc2\xa0squared", "no-break spaces"},
    {"[a]: 1", "a key must be a plain word"},
    {"name: a\ntol:1\nl1: 0", "job.yaml:2: not valid YAML"},
    {"name: \"a\ntol: 1\n", "job.yaml:1: not valid YAML"},
    {"l2:\n\t- 1", "job.yaml:2: not valid YAML"},
};

START_TEST(a_fault_is_refused_with_its_line_and_cause)
{
    refuse_bytes(faults[_i][0], strlen(faults[_i][0]), faults[_i][1]);
}
END_TEST

static void repeat(writer_t *out, const char *text, size_t count)
{
    for (size_t i = 0; i < count; i++)
        put_raw(out, text, strlen(text));
}

static const struct {
    const char *start, *repeated;
    size_t count;
    const char *end, *cause;
} excesses[] = {
    {"", "#", DOCUMENT_MAX_BYTES + 1, "", "larger than the limit"},
    {"l2: ", "[", DOCUMENT_MAX_BYTES / 2, "", "nested too deeply"},
    {"", "a: 1\n", DOCUMENT_MAX_KEYS + 1, "", "more than 256 keys"},
    {"ignore: [", "a,", DOCUMENT_MAX_ITEMS + 1, "]", "pass the limit"},
    {"label: &a ", "x", DOCUMENT_MAX_BYTES / 2, "\nignore: [*a, *a, *a]", "pass the limit"},
    {"l2: [", "1,", 101, "]", "the limit is 100"},
    {"name: ", "x", JOB_NAME_LIMIT + 1, "", "longer than 200 bytes"},
};

START_TEST(a_file_past_a_limit_is_refused)
{
    writer_t text = {0};
    repeat(&text, excesses[_i].start, 1);
    repeat(&text, excesses[_i].repeated, excesses[_i].count);
    repeat(&text, excesses[_i].end, 1);
    refuse_bytes(text.data, text.size, excesses[_i].cause);
    writer_release(&text);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("job_yaml", &tests);
    tcase_add_loop_test(tests, an_empty_file_gives_the_defaults, 0, COUNT_OF(empty_files));
    tcase_add_test(tests, the_keys_of_other_models_survive_being_written);
    tcase_add_test(tests, every_key_is_read_and_survives_being_written);
    tcase_add_test(tests, the_sample_of_every_key_leaves_none_out);
    tcase_add_test(tests, every_loss_is_accepted_and_named_in_the_help);
    tcase_add_loop_test(tests, files_saved_on_windows_are_read_whole, 0, COUNT_OF(encodings));
    tcase_add_loop_test(tests, a_fault_is_refused_with_its_line_and_cause, 0, COUNT_OF(faults));
    tcase_add_loop_test(tests, a_file_past_a_limit_is_refused, 0, COUNT_OF(excesses));
    return suite;
}
