#include <string.h>
#include <xxhash.h>

#include "common/alloc.h"
#include "master/state/record.h"
#include "tests/unit/suite.h"

static trace_t counting_trace(size_t rows)
{
    trace_t trace = {0};
    for (size_t i = 0; i < rows; i++)
        trace_add(&trace, &(trace_row_t){{[TRACE_PASSES] = (double)i}});
    return trace;
}

static const size_t lengths[] = {TRACE_ROWS, TRACE_ROWS + 1, TRACE_ROWS + 2, 2 * TRACE_ROWS + 1, 100003};

START_TEST(a_long_trace_is_thinned_evenly_and_keeps_both_ends)
{
    trace_t trace = counting_trace(lengths[_i]);
    ck_assert(trace.count > TRACE_ROWS / 2 && trace.count <= TRACE_ROWS);
    double stride = trace.rows[1].values[TRACE_PASSES];
    for (size_t i = 0; i + 1 < trace.count; i++)
        ck_assert_double_eq(trace.rows[i].values[TRACE_PASSES], (double)i * stride);
    ck_assert_double_eq(trace.rows[trace.count - 1].values[TRACE_PASSES], (double)lengths[_i] - 1);
    trace_release(&trace);
}
END_TEST

static writer_t sample_record(void)
{
    record_t record = {.id = 3, .token = "token", .trace = counting_trace(2), .body = reader_of("body", 4)};
    writer_t bytes = {0};
    err_t err;
    ck_assert(record_write(&record, &bytes, &err));
    trace_release(&record.trace);
    return bytes;
}

static err_kind_t fault_of(const writer_t *bytes)
{
    record_t record;
    err_t err;
    bool ok = record_read(&record, bytes, &err);
    record_release(&record);
    return ok ? ERR_NONE : err.kind;
}

START_TEST(any_flipped_bit_or_lost_end_is_damage)
{
    writer_t bytes = sample_record();
    ck_assert_int_eq(fault_of(&bytes), ERR_NONE);
    for (size_t bit = 0; bit < 8 * bytes.size; bit++) {
        bytes.data[bit / 8] ^= 1 << bit % 8;
        ck_assert_int_eq(fault_of(&bytes), ERR_FAILED);
        bytes.data[bit / 8] ^= 1 << bit % 8;
    }
    while (bytes.size-- > 0)
        ck_assert_int_eq(fault_of(&bytes), ERR_FAILED);
    writer_release(&bytes);
}
END_TEST

START_TEST(a_writer_that_could_not_grow_is_an_error_and_no_record)
{
    record_t record = {.id = 3, .token = "", .body = reader_of("body", 4)};
    writer_t bytes = {.failed = true};
    err_t err;
    ck_assert(!record_write(&record, &bytes, &err));
    ck_assert_ptr_nonnull(strstr(err.message, "out of memory"));
    writer_release(&bytes);
}
END_TEST

START_TEST(a_newer_format_is_not_taken_for_damage)
{
    writer_t bytes = sample_record();
    bytes.data[8] = RECORD_FORMAT + 1;
    bytes.size -= sizeof(uint64_t);
    put_u64(&bytes, XXH3_64bits(bytes.data, bytes.size));
    ck_assert_int_eq(fault_of(&bytes), ERR_USAGE);
    writer_release(&bytes);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("job record", &tests);
    tcase_add_loop_test(tests, a_long_trace_is_thinned_evenly_and_keeps_both_ends, 0, COUNT_OF(lengths));
    tcase_add_test(tests, any_flipped_bit_or_lost_end_is_damage);
    tcase_add_test(tests, a_writer_that_could_not_grow_is_an_error_and_no_record);
    tcase_add_test(tests, a_newer_format_is_not_taken_for_damage);
    return suite;
}
