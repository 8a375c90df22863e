/* Text for people to read. Whatever came from a file or a peer passes through here before it reaches a
 * terminal or a log, so that it cannot move the cursor, forge a line or reorder what follows it. */
#ifndef COMMON_TEXT_H
#define COMMON_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* A copy on one line, with \n, \x1b, \u202e and the like in place of control characters and of bytes that
 * are not UTF-8. Safe text is left as it is. The caller frees. */
char *text_safe(const char *text);
bool text_is_safe(const char *text);

/* The length of the UTF-8 character that starts the text, or 0 if it is malformed. */
size_t text_decode(const char *text, uint32_t *character);
bool text_is_control(uint32_t character);

/* Finds what a mistyped word was meant to be. Set `word`, offer every candidate, then read `best`, which
 * stays NULL when none is close. The strings are borrowed. */
typedef struct {
    const char *word, *best;
    size_t distance;
} nearest_t;

void nearest_offer(nearest_t *nearest, const char *candidate);

/* Returned by value, to be used within one expression: printf("%s", text_number(x).text). */
typedef struct {
    char text[32];
} phrase_t;

phrase_t text_number(double number);    /* few digits, which read back as the same double */
phrase_t text_count(uint64_t count);    /* 32,561 */
phrase_t text_bytes(uint64_t bytes);    /* 1.5 MB */
phrase_t text_duration(double seconds); /* 12 ms, 3.4 s, 5 min 6 s */

#endif
