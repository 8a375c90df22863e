#include <pthread.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/capabilities.h"
#include "config/needs.h"
#include "proto/client.h"
#include "proto/json.h"
#include "tests/unit/fake_master.h"
#include "tests/unit/sim_cluster.h"
#include "tests/unit/suite.h"

enum { NO_NEED, NEED_IN_OPTIONS, NEED_IN_SCHEMA, KINDS_OF_NEED };

/* The linker takes this in place of config/needs.c, so that a job's seed says what it needs. */
uint64_t job_needs(const job_options_t *options, const schema_t *schema)
{
    bool needs = options->fit.seed == NEED_IN_OPTIONS || (options->fit.seed == NEED_IN_SCHEMA && schema);
    return needs ? CAPABILITY_INTRODUCTION : 0;
}

START_TEST(each_capability_has_a_bit_and_a_name_of_its_own)
{
    uint64_t seen = 0;
    for (size_t i = 0; capability_at(i); i++) {
        const capability_t *capability = capability_at(i);
        ck_assert(__builtin_popcountll(capability->bit) == 1 && !(seen & capability->bit));
        ck_assert_uint_eq(capability_named(capability->name), capability->bit);
        ck_assert_ptr_nonnull(capability->phrase);
        seen |= capability->bit;
    }
    json_t *names = json_of_capabilities(UINT64_MAX);
    json_array_append_new(names, json_string("from a later release"));
    json_array_append_new(names, json_null());
    ck_assert_uint_eq(json_to_capabilities(names), seen);
    json_decref(names);
}
END_TEST

typedef struct {
    double power;
    names_t terms;
} needy_options_t;

static const option_t needy_rows[] = {
    {"power", &option_number, offsetof(needy_options_t, power), "N", "1.5", .needs = 2},
    {"terms", &option_names, offsetof(needy_options_t, terms), "NAME", .needs = 4},
    {0},
};

static uint64_t needs_of(const char *yaml)
{
    static const option_group_t groups[] = {{"Options", needy_rows, 0, FROM_FILE}, {0}};
    needy_options_t options = {0};
    err_t err;
    options_set_defaults(groups, &options);
    ck_assert(options_read_yaml(groups, yaml, strlen(yaml), "test", &options, &err));
    uint64_t needs = options_needs(groups, &options);
    options_release(groups, &options);
    return needs;
}

START_TEST(an_option_has_its_needs_only_away_from_its_default)
{
    ck_assert_uint_eq(needs_of(""), 0);
    ck_assert_uint_eq(needs_of("power: 1.50\nterms: []"), 0);
    ck_assert_uint_eq(needs_of("power: 0"), 2);
    ck_assert_uint_eq(needs_of("power: 1.2\nterms: [a]"), 6);
}
END_TEST

static shard_t *shard_of(const char *rows, team_t *team)
{
    char path[] = "/tmp/daveqn-capabilities-XXXXXX";
    int fd = mkstemp(path);
    dprintf(fd, "%s", rows);
    close(fd);
    err_t err;
    shard_t *shard = shard_load(&(shard_source_t){.paths = {(char *[]){path}, 1}}, team, NULL, &err);
    unlink(path);
    ck_assert_ptr_nonnull(shard);
    return shard;
}

START_TEST(a_job_fails_only_if_it_needs_what_a_worker_lacks_and_names_the_worker)
{
    int need = _i % KINDS_OF_NEED;
    bool old = _i >= KINDS_OF_NEED, fails = old && need != NO_NEED;
    /* A need in the options does not wait for a third shard, which never comes. */
    char *yaml = must_format("name: simulated\nseed: %d\nshards: %d\n", need,
                             fails && need == NEED_IN_OPTIONS ? 3 : 2);
    team_t *team = team_new(1);
    sim_plan_t plan = {.yaml = yaml,
                       .team = team,
                       .worker_count = 2,
                       .workers = {{.shard = shard_of("1 1:2\n-1 1:1\n", team)},
                                   {.shard = shard_of("1 1:1\n-1 1:3\n", team), .first_release = old}}};
    sim_outcome_t outcome = sim_cluster_run(&plan);
    ck_assert_pstr_eq(json_string_value(json_object_get(outcome.summary, "status")),
                      fails ? "failed" : "converged");
    const char *message = json_string_value(json_object_get(outcome.summary, "message"));
    ck_assert(fails == (strstr(message, "worker w2 is too old for that: upgrade it") != NULL));
    ck_assert(fails == (json_integer_value(json_object_get(outcome.summary, "updates")) == 0));
    sim_outcome_release(&outcome);
    for (size_t i = 0; i < plan.worker_count; i++)
        shard_destroy(plan.workers[i].shard);
    team_destroy(team);
    free(yaml);
}
END_TEST

typedef struct {
    client_t *client;
    json_t *summary;
    err_t err;
} submitter_t;

static void *submit_needy_job(void *context)
{
    submitter_t *submitter = context;
    submitter->summary =
        client_submit(submitter->client, &(submission_t){.needs = CAPABILITY_INTRODUCTION}, &submitter->err);
    return NULL;
}

static void answer(fake_master_t *master, wire_type_t expected, const char *json)
{
    const message_t *question = fake_master_receive(master);
    ck_assert_int_eq(question->type, expected);
    fake_master_send(master, &(message_t){.type = WIRE_ANSWER,
                                          .question = question->question,
                                          .payload = reader_of(json, strlen(json))});
}

START_TEST(a_client_keeps_a_job_from_a_master_that_lacks_what_it_needs)
{
    bool old = _i == 1;
    fake_master_t *master = fake_master_new();
    submitter_t submitter = {0};
    client_options_t options = {.contact.master = fake_master_endpoint(master), .timeout = 600};
    submitter.client = client_new(&options, &submitter.err);
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, submit_needy_job, &submitter), 0);
    answer(master, WIRE_STATUS, old ? "{}" : "{\"capabilities\": [\"introduction\"]}");
    if (!old)
        answer(master, WIRE_SUBMIT, "{}");
    pthread_join(thread, NULL);
    ck_assert(old == !submitter.summary);
    if (old)
        ck_assert(strstr(submitter.err.message, fake_master_endpoint(master)) &&
                  strstr(submitter.err.message, "upgrade it"));
    json_decref(submitter.summary);
    client_destroy(submitter.client);
    fake_master_destroy(master);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("capabilities", &tests);
    tcase_add_test(tests, each_capability_has_a_bit_and_a_name_of_its_own);
    tcase_add_test(tests, an_option_has_its_needs_only_away_from_its_default);
    tcase_add_loop_test(tests, a_job_fails_only_if_it_needs_what_a_worker_lacks_and_names_the_worker, 0,
                        2 * KINDS_OF_NEED);
    tcase_add_loop_test(tests, a_client_keeps_a_job_from_a_master_that_lacks_what_it_needs, 0, 2);
    return suite;
}
