#include <stdlib.h>

#include "common/alloc.h"
#include "common/text.h"
#include "tests/unit/suite.h"

static const char *const escapes[][2] = {
    {"Gr\xc3\xbc\xc3\x9f \xf0\x9f\x99\x82 a\\b", "Gr\xc3\xbc\xc3\x9f \xf0\x9f\x99\x82 a\\b"},
    {"a\nb\r\tc", "a\\nb\\r\\tc"},
    {"\033[2J\x7f", "\\x1b[2J\\x7f"},
    {"\xc2\x9b", "\\x9b"},
    {"\xe2\x80\xa8", "\\u2028"},
    {"caf\xe9", "caf\\xe9"},
    {"\xc0\x8a", "\\xc0\\x8a"},
    {"\xed\xa0\x80", "\\xed\\xa0\\x80"},
    {"\xf0\x9f", "\\xf0\\x9f"},
};

START_TEST(only_controls_and_broken_bytes_are_escaped)
{
    char *safe = text_safe(escapes[_i][0]);
    ck_assert_str_eq(safe, escapes[_i][1]);
    ck_assert(text_is_safe(safe));
    ck_assert_int_eq(text_is_safe(escapes[_i][0]), _i == 0);
    free(safe);
}
END_TEST

static const char *const typos[][2] = {
    {"max_pases", "max_passes"},
    {"MAX-SECONDS", "max_seconds"},
    {"tolerance", "tol"},
    {"lable", "label"},
    {"passes", "max_passes"},
    {"l3", "l2"},
    {"banana", NULL},
    {"", NULL},
    {"x", NULL},
};

START_TEST(a_typo_finds_its_word_and_nonsense_finds_none)
{
    const char *words[] = {"l2", "label", "loss", "tol", "max_passes", "max_seconds"};
    nearest_t nearest = {.word = typos[_i][0]};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        nearest_offer(&nearest, words[i]);
    ck_assert_pstr_eq(nearest.best, typos[_i][1]);
}
END_TEST

static void expect(phrase_t phrase, const char *text)
{
    ck_assert_str_eq(phrase.text, text);
}

START_TEST(numbers_are_short_and_read_back_exactly)
{
    expect(text_number(0.1), "0.1");
    expect(text_number(10000), "10000");
    expect(text_number(0.1 + 0.2), "0.30000000000000004");
    expect(text_number(-1.7976931348623157e308), "-1.7976931348623157e+308");
}
END_TEST

START_TEST(quantities_change_unit_where_they_round_up)
{
    expect(text_count(999), "999");
    expect(text_count(UINT64_MAX), "18,446,744,073,709,551,615");
    expect(text_bytes(999), "999 B");
    expect(text_bytes(999600), "1.0 MB");
    expect(text_bytes(UINT64_MAX), "18.4 EB");
    expect(text_duration(0.0123), "12 ms");
    expect(text_duration(0.9999), "1.0 s");
    expect(text_duration(119.7), "2 min 0 s");
    expect(text_duration(3720), "1 h 2 min");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("text", &tests);
    tcase_add_loop_test(tests, only_controls_and_broken_bytes_are_escaped, 0, COUNT_OF(escapes));
    tcase_add_loop_test(tests, a_typo_finds_its_word_and_nonsense_finds_none, 0, COUNT_OF(typos));
    tcase_add_test(tests, numbers_are_short_and_read_back_exactly);
    tcase_add_test(tests, quantities_change_unit_where_they_round_up);
    return suite;
}
