/* HTML and SVG text. A format is our own markup, and takes only numbers and our own words. Users' text goes
 * through markup_text. */
#ifndef CLI_MARKUP_H
#define CLI_MARKUP_H

#include "common/bytes.h"

void markup(writer_t *out, const char *format, ...) PRINTF_LIKE(2);
void markup_text(writer_t *out, const char *text);
void markup_element(writer_t *out, const char *tag, const char *text); /* the text between its two tags */

#endif
