/* The text of --help. Man pages and shell completion are made from it, so its layout is regular:
 *
 *     Usage: NAME USAGE
 *
 *     The description.
 *
 *     A group's title:
 *       --flag ARGUMENT         Help, from column 26, or on the next line after a long flag.
 *       --switch, --no-switch   One of: a, b. Default: a. Environment variable: DAVEQN_NAME.
 */
#ifndef CONFIG_HELP_H
#define CONFIG_HELP_H

#include <stdio.h>

#include "config/options.h"

void help_print(const program_t *program, FILE *out);
void help_print_entry(const char *term, const char *text, FILE *out);
void help_print_standard_entries(FILE *out); /* --help and --version */

#endif
