/* The cells of the CSV that we write. */
#ifndef CLI_CELL_H
#define CLI_CELL_H

/* Users' text as a cell on one line. What a spreadsheet would run as a formula gets an apostrophe in front,
 * while a number such as -1 stays a number. The caller frees. */
char *cell_of_text(const char *text);

#endif
