#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/alloc.h"
#include "config/help.h"
#include "config/job.h"
#include "config/read.h"
#include "tests/unit/suite.h"

typedef struct {
    int64_t threads, retries, port;
    names_t data;
    read_options_t read;
    job_options_t job;
} sample_options_t;

static const option_t rows[] = {
    {"threads", &option_integer, offsetof(sample_options_t, threads), "N", "1", .help = "Threads.", .min = 1,
     .max = 9},
    {"retries", &option_integer, offsetof(sample_options_t, retries), "N", "1", .help = "Retries."},
    {"port", &option_integer, offsetof(sample_options_t, port), "N", "1", .help = "Port."},
    {"data", &option_paths, offsetof(sample_options_t, data), "FILE...", .help = "Files."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", rows, 0, FROM_FILE | FROM_ENVIRONMENT},
    {"Reading files", read_option_rows, offsetof(sample_options_t, read), 0},
    JOB_OPTION_GROUPS(offsetof(sample_options_t, job)),
    {0},
};

static const program_t program = {"sample",
                                  "[OPTION]...",
                                  "A sample.",
                                  groups,
                                  .max_operands = 2,
                                  .config_help = "A file.",
                                  .config_sources = FROM_ENVIRONMENT};

static sample_options_t sample;
static names_t operands;
static err_t err;

/* The words are separated by spaces. */
static options_outcome_t parse(const char *words)
{
    static char line[512], *argv[32];
    snprintf(line, sizeof line, "sample %s", words);
    int argc = 0;
    for (char *rest, *word = strtok_r(line, " ", &rest); word; word = strtok_r(NULL, " ", &rest))
        argv[argc++] = word;
    return options_parse(&program, argc, argv, &sample, &operands, &err);
}

static void set_config(const char *text)
{
    int fd = memfd_create("config", 0);
    ck_assert_int_eq(write(fd, text, strlen(text)), strlen(text));
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    setenv("DAVEQN_CONFIG", path, 1);
}

static void reset(void)
{
    options_release(groups, &sample);
    clearenv();
}

START_TEST(flags_take_every_form_among_operands)
{
    ck_assert_int_eq(
        parse("a --max-passes 5 --tol=0.5 --no-intercept --synchronous --safeguard=no --retries -3 "
              "--data x:1 y --data=z --max_seconds 2 -- --b"),
        OPTIONS_READY);
    ck_assert(sample.job.fit.max_passes == 5 && sample.job.fit.tol == 0.5 && sample.job.max_seconds == 2);
    ck_assert(!sample.job.fit.intercept && sample.job.fit.synchronous && !sample.job.fit.safeguard &&
              sample.retries == -3);
    ck_assert(sample.data.count == 3 && operands.count == 2);
    ck_assert_str_eq(sample.data.items[0], "x:1");
    ck_assert_str_eq(operands.items[0], "a");
    ck_assert_str_eq(operands.items[1], "--b");
}
END_TEST

START_TEST(a_flag_beats_a_variable_which_beats_the_file)
{
    set_config("threads: 2\nretries: 2\nport: 2\nignore: [a, b]\n");
    setenv("DAVEQN_THREADS", "3", 1);
    setenv("DAVEQN_RETRIES", "3", 1);
    setenv("DAVEQN_PORT", "", 1);
    setenv("DAVEQN_DATA", "a b:c", 1);
    setenv("DAVEQN_TOL", "0.5", 1);
    ck_assert_int_eq(parse("--threads 4 --ignore c"), OPTIONS_READY);
    ck_assert(sample.threads == 4 && sample.retries == 3 && sample.port == 2);
    ck_assert(sample.data.count == 2 && sample.job.columns.ignore.count == 1);
    ck_assert_msg(sample.job.fit.tol == 1e-8, "a job takes nothing from the environment");
}
END_TEST

START_TEST(lists_are_split_at_commas_and_written_back)
{
    ck_assert_int_eq(
        parse("--intercept false --l2 5 --l2 1,0.1 --ignore a\\,b,c --ignore d --class-weight <=50K=2,-1=3"),
        OPTIONS_READY);
    ck_assert(!sample.job.fit.intercept && operands.count == 0);
    ck_assert(sample.job.fit.l2.count == 2 && sample.job.fit.l2.items[1] == 0.1);
    ck_assert_str_eq(sample.job.fit.class_weight.classes.items[0], "<=50K");
    ck_assert(sample.job.fit.class_weight.weights[1] == 3);
    names_t flags = {0};
    options_write_flags(job_column_rows, &sample.job, &flags);
    ck_assert_str_eq(flags.items[0], "--ignore=a\\,b");
    ck_assert_str_eq(flags.items[2], "--ignore=d");
    names_free(&flags);
}
END_TEST

static const char *const faults[][2] = {
    {"--max-pases 5", "unknown option '--max-pases'; did you mean '--max-passes'?"},
    {"--no-intercep", "unknown option '--no-intercep'; did you mean '--no-intercept'?"},
    {"-threads 2", "unknown option '-threads'; did you mean '--threads'?"},
    {"--no-tol", "unknown option '--no-tol'; did you mean '--tol'?"},
    {"--zzz=1", "unknown option '--zzz'; see 'sample --help'"},
    {"--tol", "--tol needs a value"},
    {"--label --tol 1", "--label needs a value"},
    {"--threads 10", "--threads: must be at most 9, not 10"},
    {"--ignore a,,b", "--ignore: a value is empty"},
    {"--format cvs", "--format: 'cvs' is not one of auto, libsvm, csv; did you mean 'csv'?"},
    {"--encoding klingon", "--encoding: unknown encoding 'klingon'; 'iconv --list' names them"},
    {"a b c", "unexpected argument 'c'; usage: sample [OPTION]..."},
    {"--config /nonexistent.yaml", "/nonexistent.yaml: No such file or directory"},
};

START_TEST(a_wrong_flag_is_refused_by_name)
{
    ck_assert_int_eq(parse(faults[_i][0]), OPTIONS_REFUSED);
    ck_assert_int_eq(err.kind, ERR_USAGE);
    ck_assert_str_eq(err.message, faults[_i][1]);
}
END_TEST

START_TEST(a_wrong_variable_or_key_is_refused_by_name)
{
    setenv("DAVEQN_THREADS", "many", 1);
    ck_assert_int_eq(parse(""), OPTIONS_REFUSED);
    ck_assert_str_eq(err.message, "DAVEQN_THREADS: 'many' is not a number");
    set_config("format: csv");
    ck_assert_int_eq(parse(""), OPTIONS_REFUSED);
    ck_assert_ptr_nonnull(strstr(err.message, ":1: 'format' is not a key of this file; give it as --format"));
}
END_TEST

START_TEST(help_keeps_its_layout)
{
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    help_print(&program, out);
    fclose(out);
    ck_assert_ptr_eq(strstr(text, "Usage: sample [OPTION]...\n\nA sample.\n\nOptions:\n"
                                  "  --threads N             Threads. Default: 1. Environment variable:\n"
                                  "                          DAVEQN_THREADS.\n"),
                     text);
    ck_assert_ptr_nonnull(strstr(text, "\n  --intercept, --no-intercept\n                          Fit"));
    for (char *rest = text, *line; (line = strsep(&rest, "\n"));)
        ck_assert_uint_le(strlen(line), 80);
    free(text);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("flags", &tests);
    tcase_add_checked_fixture(tests, reset, reset);
    tcase_add_test(tests, flags_take_every_form_among_operands);
    tcase_add_test(tests, a_flag_beats_a_variable_which_beats_the_file);
    tcase_add_test(tests, lists_are_split_at_commas_and_written_back);
    tcase_add_loop_test(tests, a_wrong_flag_is_refused_by_name, 0, COUNT_OF(faults));
    tcase_add_test(tests, a_wrong_variable_or_key_is_refused_by_name);
    tcase_add_test(tests, help_keeps_its_layout);
    return suite;
}
