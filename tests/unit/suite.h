/* Each test_*.c defines test_suite(), and suite.c's main runs it. */
#ifndef TESTS_UNIT_SUITE_H
#define TESTS_UNIT_SUITE_H

#include <check.h>

Suite *test_suite(void);

/* A suite of one case, to which the caller adds tests. */
Suite *suite_with_case(const char *name, TCase **tests);

#endif
