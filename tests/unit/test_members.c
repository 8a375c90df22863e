#include <string.h>

#include "common/alloc.h"
#include "common/file.h"
#include "master/state/members_json.h"
#include "tests/unit/suite.h"

enum { DAY = 86400, SAMPLE_TIME = 1797822530 };

static char *sample(const char *path)
{
    size_t size;
    err_t err;
    char *text = file_read(path, SIZE_MAX, &size, &err);
    ck_assert_msg(text, "%s", err.message);
    return text;
}

static members_t sample_members(void)
{
    char *text = sample("tests/formats/members-1.json");
    members_t members;
    err_t err;
    ck_assert_msg(members_parse(text, strlen(text), &members, &err), "%s", err.message);
    free(text);
    return members;
}

START_TEST(a_version_1_token_is_read_and_written_as_in_the_sample)
{
    char *text = sample("tests/formats/token-1.txt");
    join_token_t token;
    err_t err;
    ck_assert(token_parse(text, &token, &err));
    ck_assert(token.role == ROLE_WORKER && token.expires_at == 1800000000);
    ck_assert_str_eq(key_id(&token.master_key).text, "00010203");
    ck_assert_str_eq(key_id(&token.secret_key).text, "64656667");
    ck_assert_str_eq(token.address, "alpha:7070");
    ck_assert_str_eq(token.fallback, "192.0.2.1:7070");
    ck_assert_str_eq(token.name, "beta");
    char *written = token_write(&token);
    text[strcspn(text, "\n")] = '\0';
    ck_assert_str_eq(written, text);
    free(written);
    free(text);
}
END_TEST

START_TEST(every_change_of_one_letter_and_every_cut_spoils_a_token)
{
    char *text = sample("tests/formats/token-1.txt");
    join_token_t token;
    err_t err;
    size_t accepted = 0;
    for (size_t at = 0; text[at] != '\n'; at++) {
        char right = text[at];
        for (int byte = 0; byte <= UINT8_MAX; byte++) {
            text[at] = (char)byte;
            accepted += text[at] != right && token_parse(text, &token, &err);
        }
        text[at] = right;
    }
    ck_assert_uint_eq(accepted, 0);
    free(text);
}
END_TEST

START_TEST(version_1_members_are_read_and_written_as_in_the_sample)
{
    members_t members = sample_members();
    ck_assert_uint_eq(members.count, 3);
    ck_assert_int_eq(members_role(&members, members.items[0].key.text), ROLE_CLIENT);
    ck_assert_int_eq(members_role(&members, members.items[1].key.text), ROLE_NONE);
    ck_assert_int_eq(members_role(&members, ""), ROLE_NONE);
    ck_assert_int_eq(membership_state(&members.items[2], SAMPLE_TIME), MEMBER_INVITED);
    ck_assert_int_eq(membership_state(&members.items[2], members.items[2].expires_at), MEMBER_EXPIRED);
    writer_t written = {0};
    members_write(&members, &written);
    put_u8(&written, 0);
    char *text = sample("tests/formats/members-1.json");
    ck_assert_str_eq((char *)written.data, text);
    free(text);
    writer_release(&written);
    members_release(&members);
}
END_TEST

START_TEST(a_record_that_lacks_a_field_is_refused)
{
    char *text = sample("tests/formats/members-1.json");
    strstr(text, "revoked_at\":1")[0] = 'R';
    members_t members;
    err_t err;
    ck_assert(!members_parse(text, strlen(text), &members, &err) && members.count == 0);
    ck_assert_str_eq(err.message, "member 2: revoked_at is not a time or null");
    free(text);
}
END_TEST

START_TEST(only_records_that_ended_long_ago_are_forgotten)
{
    members_t members = sample_members();
    join_token_t token = {.role = ROLE_WORKER, .expires_at = LATEST_DATE};
    err_t err;
    ck_assert(members_invite(&members, &token, SAMPLE_TIME + 29 * DAY, &err) && members.count == 4);
    ck_assert(members_invite(&members, &token, SAMPLE_TIME + 32 * DAY, &err) && members.count == 3);
    ck_assert_str_eq(members.items[0].name, "user");
    members_release(&members);
}
END_TEST

START_TEST(a_member_cannot_hide_another_by_its_name)
{
    members_t members = sample_members();
    key_id_t id = key_id(&members.items[2].token_key);
    wire_set_text(members.items[0].name, sizeof members.items[0].name, id.text);
    err_t err;
    ck_assert_ptr_eq(members_find(&members, id.text, SAMPLE_TIME, &err), &members.items[2]);
    ck_assert_ptr_null(members_find(&members, "", SAMPLE_TIME, &err));
    members_release(&members);
}
END_TEST

START_TEST(any_text_gives_a_name_that_passes)
{
    static const char *const cases[][2] = {{"beta.example", "beta.example"},
                                           {"", "unnamed"},
                                           {"_apt", "apt"},
                                           {"AD\\first last", "AD-first-last"},
                                           {"\xc3\xa9", "unnamed"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        char *name = member_name_from(cases[i][0]);
        err_t err;
        ck_assert_str_eq(name, cases[i][1]);
        ck_assert(member_name_check(name, &err));
        free(name);
    }
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("members", &tests);
    tcase_add_test(tests, a_version_1_token_is_read_and_written_as_in_the_sample);
    tcase_add_test(tests, every_change_of_one_letter_and_every_cut_spoils_a_token);
    tcase_add_test(tests, version_1_members_are_read_and_written_as_in_the_sample);
    tcase_add_test(tests, a_record_that_lacks_a_field_is_refused);
    tcase_add_test(tests, only_records_that_ended_long_ago_are_forgotten);
    tcase_add_test(tests, a_member_cannot_hide_another_by_its_name);
    tcase_add_test(tests, any_text_gives_a_name_that_passes);
    return suite;
}
