#include <math.h>
#include <stdio.h>

#include "common/alloc.h"
#include "common/decimal.h"
#include "common/random.h"
#include "data/text/records.h"
#include "data/text/scan.h"
#include "tests/unit/reading.h"

enum { FIELDS = 4000, STYLES = 12, ROUNDS = 8 };

static uint64_t bits_of(double value)
{
    uint64_t bits;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static double any_double(random_t *random)
{
    uint64_t bits = random_next(random);
    double value;
    memcpy(&value, &bits, sizeof value);
    return isfinite(value) ? value : 1;
}

static void put_jumble(writer_t *out, random_t *random, const char *alphabet, size_t longest)
{
    for (size_t left = random_below(random, longest + 1); left > 0; left--)
        put_u8(out, (uint8_t)alphabet[random_below(random, strlen(alphabet))]);
}

static void put_field(writer_t *out, random_t *random, size_t style)
{
    double value = (random_uniform(random) - 0.5) * pow(10, (double)random_below(random, 16) - 8);
    static const int precisions[] = {6, 15, 16, 17};
    switch (style) {
    case 4:
        put_format(out, "%.*f", (int)random_below(random, 12), value);
        break;
    case 5:
        put_format(out, "%.*e", (int)random_below(random, 21), value);
        break;
    case 6:
        put_format(out, "%.17g", any_double(random));
        break;
    case 7: /* a tie between two doubles, or next to one */
        put_format(out, "%.*Le", 15 + (int)random_below(random, 60),
                   ((long double)value + nextafter(value, 0)) / 2);
        break;
    case 8:
        put_format(out, "%.0f.%s", 0x1p52 + floor(random_uniform(random) * 0x1p52), value < 0 ? "5" : "50");
        break;
    case 9:
        put_jumble(out, random, "0123456789", 26);
        break;
    case 10:
        put_jumble(out, random, "000123456789..-+eE/", 9);
        break;
    case 11:
        put_jumble(out, random, "00000000000000000001119999999.-", 27);
        break;
    default:
        put_format(out, "%.*g", precisions[style], value);
    }
}

static void check_field(const char *field, size_t size, bool odd, double value)
{
    char text[128] = "", *end;
    memcpy(text, field, size);
    double expected = strtod(text, &end);
    bool number = size > 0 && !*end && isfinite(expected);
    if (odd == number || (number && bits_of(value) != bits_of(expected)))
        ck_abort_msg("\"%s\" gave %s %.17g, not %.17g", text, odd ? "no number" : "", value, expected);
}

static void check_chunk(const scan_kernels_t *kernels, const char *text, size_t size)
{
    int32_t *bounds = must_alloc(size + SCAN_SLACK + 1, sizeof *bounds);
    marked_line_t line;
    marks_t marks = {bounds + 1, .lines = &line};
    converted_t out = {must_alloc(FIELDS, sizeof(double)), .odd = must_alloc(FIELDS, sizeof(uint32_t))};
    bounds[0] = -1;
    kernels->mark_cells(text, size, ',', &marks);
    ck_assert(marks.mark_count == FIELDS && marks.line_count == 1 && line.marks == FIELDS);
    kernels->numbers(&(fields_t){text, bounds, FIELDS, 1, '.'}, &out);
    for (size_t i = 0, odd = 0; i < FIELDS; i++) {
        bool is_odd = odd < out.odd_count && out.odd[odd] == i;
        check_field(text + bounds[i] + 1, (size_t)(bounds[i + 1] - bounds[i] - 1), is_odd, out.values[i]);
        odd += is_odd;
    }
    free(bounds);
    free(out.values);
    free(out.odd);
}

START_TEST(every_instruction_set_reads_numbers_as_strtod_does)
{
    random_t random = {(uint64_t)_i};
    for (size_t round = 0; round < ROUNDS; round++) {
        writer_t text = {0};
        memset(writer_extend(&text, CHUNK_PADDING), '7', CHUNK_PADDING);
        for (size_t i = 0; i < FIELDS; i++) {
            put_field(&text, &random, _i < STYLES ? (size_t)_i : random_below(&random, STYLES));
            put_u8(&text, i + 1 < FIELDS ? ',' : '\n');
        }
        size_t size = text.size - CHUNK_PADDING;
        memset(writer_extend(&text, CHUNK_PADDING), ',', CHUNK_PADDING);
        for (isa_t isa = ISA_PORTABLE; isa <= isa_best(); isa++)
            check_chunk(scan_kernels_for(isa), (char *)text.data + CHUNK_PADDING, size);
        writer_release(&text);
    }
}
END_TEST

START_TEST(every_instruction_set_finds_the_same_pairs)
{
    static const uint32_t sizes[] = {10, 1000, 100000, 60000000, UINT32_MAX};
    random_t random = {1};
    writer_t text = {0};
    uint32_t written[FIELDS], read[FIELDS];
    index_range_t expected = {.least = UINT32_MAX};
    put_format(&text, "%*s", CHUNK_PADDING + 1, "1");
    for (size_t i = 0; i < FIELDS; i++) {
        written[i] = (uint32_t)random_below(&random, sizes[i / 100 % COUNT_OF(sizes)]);
        expected.least = (uint32_t)min_size(expected.least, written[i]);
        expected.most = (uint32_t)max_size(expected.most, written[i]);
        expected.descents += i > 0 && written[i] <= written[i - 1];
        put_format(&text, "%s%u:%zu", i % 97 == 96 ? " \r\n-1\t" : " ", written[i], i);
    }
    put_format(&text, "\n%*s", CHUNK_PADDING, "1:1");
    size_t size = text.size - (size_t)2 * CHUNK_PADDING;
    marks_t marks = {must_alloc(size + SCAN_SLACK, sizeof(int32_t)),
                     .lines = must_alloc(size, sizeof(marked_line_t))};
    for (isa_t isa = ISA_PORTABLE; isa <= isa_best(); isa++) {
        fields_t pairs = {(char *)text.data + CHUNK_PADDING, marks.marks, FIELDS, 2, '.'};
        index_range_t range = {0};
        memset(read, 0xff, sizeof read);
        memset(marks.marks, 0, size * sizeof *marks.marks);
        marks.mark_count = marks.line_count = 0;
        ck_assert_uint_eq(scan_kernels_for(isa)->mark_pairs(pairs.text, size, &marks),
                          FIELDS + FIELDS / 97 + 1);
        ck_assert(marks.mark_count == (size_t)2 * FIELDS && marks.line_count == FIELDS / 97 + 1);
        ck_assert(scan_kernels_for(isa)->indices(&pairs, read, &range));
        ck_assert_mem_eq(read, written, sizeof read);
        ck_assert(range.least == expected.least && range.most == expected.most);
        ck_assert_uint_eq(range.descents, expected.descents);
    }
    free(marks.marks);
    free(marks.lines);
    writer_release(&text);
}
END_TEST

START_TEST(extreme_numbers_match_strtod)
{
    static const char *const texts[] = {"1e309",
                                        "1.7976931348623157e308",
                                        "1.7976931348623159e308",
                                        "4.9e-324",
                                        "2.4e-324",
                                        "2.2250738585072011e-308",
                                        "1e-99999999999",
                                        "0e99999999999",
                                        "-0",
                                        "9007199254740993",
                                        "18446744073709551616",
                                        "1e23",
                                        "+.5",
                                        "5.",
                                        ".",
                                        "1e",
                                        "1e+",
                                        "0.000000000000000000000000000000000000000000001"};
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        double value = 0;
        bool number = decimal_parse(texts[i], &value);
        check_field(texts[i], strlen(texts[i]), !number, value);
    }
    double value;
    ck_assert(!decimal_parse("nan", &value) && !decimal_parse("inf", &value) &&
              !decimal_parse("0x10", &value));
    ck_assert(decimal_parse(keep_text(must_format("9007199254740993.%01000d", 1)), &value));
    ck_assert(value == 9007199254740994.0);
}
END_TEST

START_TEST(formatted_numbers_read_back_and_are_short)
{
    random_t random = {2};
    char text[DECIMAL_SIZE];
    for (int i = 0; i < 300000; i++) {
        double value = i % 2 ? any_double(&random) : (random_uniform(&random) - 0.5) * pow(10, i % 41 - 20);
        value = i < 2000 ? nextafter(ldexp(1, i / 2 - 500), i % 2 ? 0 : INFINITY) : value;
        if (decimal_format(value, text) != strlen(text) || strtod(text, NULL) != value)
            ck_abort_msg("%.17g became %s", value, text);
    }
    static const char *const shortest[] = {"0",
                                           "1",
                                           "-2.5",
                                           "0.1",
                                           "0.0001",
                                           "1e-5",
                                           "1.25e-7",
                                           "123456.789",
                                           "100000",
                                           "1e+15",
                                           "0.30000000000000004"};
    for (size_t i = 0; i < COUNT_OF(shortest); i++) {
        decimal_format(strtod(shortest[i], NULL), text);
        ck_assert_str_eq(text, shortest[i]);
    }
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = reading_suite("decimal", &tests);
    tcase_add_loop_test(tests, every_instruction_set_reads_numbers_as_strtod_does, 0, STYLES + 2);
    tcase_add_test(tests, every_instruction_set_finds_the_same_pairs);
    tcase_add_test(tests, extreme_numbers_match_strtod);
    tcase_add_test(tests, formatted_numbers_read_back_and_are_short);
    return suite;
}
