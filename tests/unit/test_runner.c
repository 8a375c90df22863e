#include <dirent.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "common/capabilities.h"
#include "tests/unit/fake_master.h"
#include "tests/unit/suite.h"
#include "worker/runner.h"

enum { ROWS = 3, HOUR_MILLISECONDS = 3600000 };

static char path[] = "/tmp/daveqn-runner-XXXXXX";
static char *paths[] = {path};
static fake_master_t *master;
static worker_options_t options;

static void set_up(void)
{
    strcpy(path, "/tmp/daveqn-runner-XXXXXX");
    int fd = mkstemp(path);
    dprintf(fd, "1 1:2\n-1 1:1\n1 2:3\n");
    close(fd);
    master = fake_master_new();
    options = (worker_options_t){.contact.master = fake_master_endpoint(master),
                                 .data = {paths, 1},
                                 .dataset = "default",
                                 .threads = 2};
}

static void tear_down(void)
{
    fake_master_destroy(master);
    unlink(path);
}

static size_t count_threads(void)
{
    DIR *tasks = opendir("/proc/self/task");
    ck_assert_ptr_nonnull(tasks);
    size_t count = 0;
    for (const struct dirent *task; (task = readdir(tasks));)
        count += task->d_name[0] != '.';
    closedir(tasks);
    return count;
}

static void expect_shard(void)
{
    const message_t *message = fake_master_receive(master);
    ck_assert_int_eq(message->type, WIRE_WORKER_INTRODUCTION);
    ck_assert_uint_eq(message->introduction.capabilities, capabilities_all());
    while (message->type == WIRE_WORKER_INTRODUCTION)
        message = fake_master_receive(master);
    ck_assert_int_eq(message->type, WIRE_SHARD);
    ck_assert_uint_eq(message->shard.rows, ROWS);
}

static void ask_for_survey(void)
{
    writer_t columns = {0};
    column_options_write(&(column_options_t){0}, &columns);
    fake_master_send(master, &(message_t){.type = WIRE_SURVEY,
                                          .tag = {1, 1, 1},
                                          .payload = reader_of(columns.data, columns.size)});
    writer_release(&columns);
}

static void serve_one_survey(shard_t *shard)
{
    err_t err;
    runner_t *runner = runner_start(&options, shard, NULL, &err);
    ck_assert_ptr_nonnull(runner);
    expect_shard();
    ask_for_survey();
    const message_t *reply = fake_master_receive(master);
    ck_assert_int_eq(reply->type, WIRE_REPLY);
    reader_t in = reply->payload;
    survey_t *survey = survey_read(&in, &err);
    ck_assert_ptr_nonnull(survey);
    survey_destroy(survey);
    ck_assert(runner_stop(runner, &err));
}

START_TEST(a_worker_serves_files_twice_and_leaves_no_thread_or_handler)
{
    struct sigaction before, after;
    sigaction(SIGTERM, NULL, &before);
    size_t threads = count_threads();
    serve_one_survey(NULL);
    serve_one_survey(NULL);
    while (count_threads() > threads) /* a joined thread stays listed for a moment; a leaked one times out */
        usleep(1000);
    sigaction(SIGTERM, NULL, &after);
    ck_assert(before.sa_handler == after.sa_handler);
}
END_TEST

START_TEST(a_worker_serves_a_shard_that_it_is_handed_twice)
{
    err_t err;
    team_t *team = team_new(1);
    shard_t *shard = shard_load(&(shard_source_t){.paths = options.data}, team, NULL, &err);
    ck_assert_ptr_nonnull(shard);
    options.data = (names_t){0};
    serve_one_survey(shard);
    serve_one_survey(shard);
    shard_destroy(shard);
    team_destroy(team);
}
END_TEST

/* The answer to the PING comes after the request was taken, and so from the heartbeat thread. */
START_TEST(a_stop_cuts_a_delay_short)
{
    err_t err;
    options.delay = HOUR_MILLISECONDS;
    runner_t *runner = runner_start(&options, NULL, NULL, &err);
    expect_shard();
    ask_for_survey();
    fake_master_send(master, &(message_t){.type = WIRE_PING, .ping = {.number = 1, .job = 1, .sequence = 1}});
    expect_shard();
    ck_assert(runner_stop(runner, &err));
}
END_TEST

static void post_failure(void *context, const err_t *err)
{
    (void)err;
    sem_post(context);
}

START_TEST(a_failure_reaches_the_caller_and_the_process_goes_on)
{
    sem_t failed;
    sem_init(&failed, 0, 0);
    unlink(path);
    err_t err;
    runner_t *runner = runner_start(&options, NULL, &(runner_hooks_t){&failed, .failed = post_failure}, &err);
    sem_wait(&failed);
    ck_assert(!runner_stop(runner, &err));
    ck_assert_ptr_nonnull(strstr(err.message, path));
    sem_destroy(&failed);

    options.data = (names_t){0};
    ck_assert_ptr_null(runner_start(&options, NULL, NULL, &err));
    ck_assert_int_eq(err.kind, ERR_USAGE);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("runner", &tests);
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, a_worker_serves_files_twice_and_leaves_no_thread_or_handler);
    tcase_add_test(tests, a_worker_serves_a_shard_that_it_is_handed_twice);
    tcase_add_test(tests, a_stop_cuts_a_delay_short);
    tcase_add_test(tests, a_failure_reaches_the_caller_and_the_process_goes_on);
    return suite;
}
