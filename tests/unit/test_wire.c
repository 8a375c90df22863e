#include <stdio.h>
#include <string.h>

#include "common/alloc.h"
#include "proto/endpoint.h"
#include "proto/wire.h"
#include "tests/unit/suite.h"

#define TAG .tag = {.job = 7, .run = 2, .sequence = 300}
#define PAYLOAD .payload = {(const uint8_t *)"abc", 3, false}
#define ABOUT_INCOME .question = 9, .job = "income"

/* In the order of the sample's lines. */
static const message_t samples[] = {
    {.type = WIRE_HELLO, .hello = {1, ROLE_WORKER, {"w1", "default", "a.svm", 4, {11, 12, 1, 3}}}},
    {.type = WIRE_HELLO, .hello = {.version = 1, .role = ROLE_CLIENT}},
    {.type = WIRE_BYE, .bye = {true, "later"}},
    {.type = WIRE_WELCOME, .welcome = {1, 10}},
    {.type = WIRE_PING, .ping = {5, 7, 300, true}},
    {.type = WIRE_PULSE, .pulse = {5, 300, true, 10, 20}},
    {.type = WIRE_SHARD,
     .shard = {{{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}}, 1000, 4096, 0.25, "LIBSVM"}},
    {.type = WIRE_LOAD_FAILED, .error = {ERR_FAILED, "no"}},
    {.type = WIRE_SURVEY, TAG, PAYLOAD},
    {.type = WIRE_ENCODE, TAG, PAYLOAD},
    {.type = WIRE_STEP, TAG, PAYLOAD},
    {.type = WIRE_REPEAT, TAG},
    {.type = WIRE_REPLY, TAG, PAYLOAD},
    {.type = WIRE_FAILURE, TAG, .error = {ERR_USAGE, "no"}},
    {.type = WIRE_SUBMIT, .question = 9, .submit = {"token", {(const uint8_t *)"l2: 1", 5, false}}, PAYLOAD},
    {.type = WIRE_STATUS, ABOUT_INCOME},
    {.type = WIRE_WAIT, ABOUT_INCOME},
    {.type = WIRE_CANCEL, ABOUT_INCOME},
    {.type = WIRE_DELETE, ABOUT_INCOME},
    {.type = WIRE_MODEL, ABOUT_INCOME},
    {.type = WIRE_TRACE, ABOUT_INCOME},
    {.type = WIRE_ANSWER, .question = 9, PAYLOAD},
    {.type = WIRE_PROGRESS, .question = 9, PAYLOAD},
    {.type = WIRE_ERROR, .question = 9, .error = {ERR_USAGE, "no"}},
    {.type = WIRE_WORKER_INTRODUCTION, .introduction = {5, "1.2.3"}, PAYLOAD},
    {.type = WIRE_INTRODUCTION, .introduction = {5, "1.2.3"}, PAYLOAD},
    {.type = WIRE_JOBS, .question = 9, .last_job = 300},
    {.type = WIRE_CHECK_FILES, .check = {7, 2}},
    {.type = WIRE_FILES_CHECKED, .check = {7, 2}},
    {.type = WIRE_HOLD, .hold = {3, {{5, 0, 0, 1}}}},
    {.type = WIRE_HOLDING, .holding = {3, {{5, 0, 0, 1}}, 4096, 0.25, true, "no"}, PAYLOAD},
    {.type = WIRE_TIMED_STEP, TAG, PAYLOAD},
    {.type = WIRE_ENROL, .enrol = {ROLE_WORKER, {1, 2, [31] = 3}, "beta"}},
    {.type = WIRE_ENROLLED, .enrol = {ROLE_CLIENT, {1, 2, [31] = 3}, "beta"}},
    {.type = WIRE_NOTICE, TAG, PAYLOAD},
    {.type = WIRE_SCORE, TAG, PAYLOAD},
    {.type = WIRE_JOB_ENDED, .job_end = {7, "failed"}},
    {.type = WIRE_EVALUATE,
     .question = 9,
     .submit = {"token", {(const uint8_t *)"l2: 1", 5, false}},
     PAYLOAD},
};

static writer_t sample_frame(int position)
{
    FILE *file = fopen("tests/formats/wire-1.txt", "r");
    ck_assert_ptr_nonnull(file);
    char hex[512] = "";
    for (int line = 0; line <= position; line++)
        ck_assert_int_eq(fscanf(file, "%*s %511s", hex), 1);
    fclose(file);
    writer_t frame = {0};
    for (const char *pair = hex; pair[0] && pair[1]; pair += 2)
        put_u8(&frame, (uint8_t)strtoul((char[]){pair[0], pair[1], 0}, NULL, 16));
    return frame;
}

static void assert_encodes_to(const message_t *message, const writer_t *expected)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    ck_assert_uint_eq(frame.size, expected->size);
    ck_assert_mem_eq(frame.data, expected->data, frame.size);
    writer_release(&frame);
}

START_TEST(version_1_frames_are_written_and_read_as_in_the_sample)
{
    writer_t frame = sample_frame(_i);
    message_t decoded;
    err_t err;
    assert_encodes_to(&samples[_i], &frame);
    ck_assert(wire_decode(frame.data, frame.size, &decoded, &err));
    ck_assert_int_eq(decoded.type, samples[_i].type);
    assert_encodes_to(&decoded, &frame);
    writer_release(&frame);
}
END_TEST

START_TEST(a_frame_that_is_cut_short_or_too_long_is_refused)
{
    writer_t frame = sample_frame(_i);
    message_t decoded;
    err_t err;
    for (size_t size = 0; size < frame.size - samples[_i].payload.left; size++) {
        void *exact = must_copy(frame.data, size, 1);
        ck_assert(!wire_decode(exact, size, &decoded, &err));
        free(exact);
    }
    put_u8(&frame, 0);
    ck_assert(wire_decode(frame.data, frame.size, &decoded, &err) == (samples[_i].payload.left > 0));
    writer_release(&frame);
}
END_TEST

START_TEST(every_type_of_frame_has_a_sample)
{
    bool sampled[UINT8_MAX + 1] = {false};
    for (size_t i = 0; i < COUNT_OF(samples); i++)
        if (samples[i].type <= UINT8_MAX)
            sampled[samples[i].type] = true;
    for (unsigned type = 0; type <= UINT8_MAX; type++) {
        message_t decoded;
        err_t err;
        ck_assert(!wire_decode(&(uint8_t){(uint8_t)type}, 1, &decoded, &err));
        ck_assert_msg(sampled[type] == !strstr(err.message, "unknown type"), "type %u", type);
    }
}
END_TEST

START_TEST(sequence_numbers_wrap_round)
{
    ck_assert(wire_is_after(1, 0) && wire_is_after(0, UINT32_MAX) && wire_is_after(5, UINT32_MAX - 5));
    ck_assert(!wire_is_after(3, 3) && !wire_is_after(0, 1) && !wire_is_after(UINT32_MAX, 0));
}
END_TEST

START_TEST(only_loopback_and_ipc_count_as_local)
{
    static const struct {
        const char *given, *resolved;
        bool local;
    } cases[] = {
        {"127.0.0.1:7070", "tcp://127.0.0.1:7070", true}, {"tcp://127.8.9.1:1", "tcp://127.8.9.1:1", true},
        {"[::1]:7070", "tcp://[::1]:7070", true},         {"ipc://a/b", "ipc://a/b", true},
        {"0.0.0.0:7070", "tcp://0.0.0.0:7070", false},    {"0:7070", "tcp://0.0.0.0:7070", false},
        {"tcp://[::]:7070", "tcp://[::]:7070", false},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        endpoint_t endpoint;
        address_t address = {0};
        err_t err;
        ck_assert(endpoint_parse(cases[i].given, &endpoint, &err) &&
                  endpoint_resolve(&endpoint, 0, &address, &err));
        ck_assert_str_eq(address.text, cases[i].resolved);
        ck_assert(address.local == cases[i].local);
    }
}
END_TEST

START_TEST(a_malformed_endpoint_is_a_usage_error)
{
    static const char *const cases[] = {"",           "host",      "host:",   ":1",
                                        "host:65536", "host:1x",   "host:-1", "::1:70",
                                        "[]:7070",    "udp://a:1", "ipc://",  "ipc://@abstract"};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        err_t err = {0};
        ck_assert_msg(!endpoint_check(cases[i], &err) && err.kind == ERR_USAGE, "%s", cases[i]);
    }
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("wire", &tests);
    tcase_add_loop_test(tests, version_1_frames_are_written_and_read_as_in_the_sample, 0, COUNT_OF(samples));
    tcase_add_loop_test(tests, a_frame_that_is_cut_short_or_too_long_is_refused, 0, COUNT_OF(samples));
    tcase_add_test(tests, every_type_of_frame_has_a_sample);
    tcase_add_test(tests, sequence_numbers_wrap_round);
    tcase_add_test(tests, only_loopback_and_ipc_count_as_local);
    tcase_add_test(tests, a_malformed_endpoint_is_a_usage_error);
    return suite;
}
