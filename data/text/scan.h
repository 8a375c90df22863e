/* The vector loops of the parsers. They work on a chunk (records.h) in two steps: mark where its fields lie,
 * then convert many fields at once. They handle the usual spellings and leave the rest to the caller. */
#ifndef DATA_TEXT_SCAN_H
#define DATA_TEXT_SCAN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/isa.h"

enum { SCAN_SLACK = 80 }; /* every array has room for this many more items than the chunk has bytes */

typedef struct {
    int32_t feed;   /* the position of its line feed */
    uint32_t marks; /* the number of marks up to there */
} marked_line_t;

typedef struct {
    int32_t *marks; /* positions in the chunk */
    marked_line_t *lines;
    size_t mark_count, line_count;
} marks_t;

/* Field i lies strictly between bounds[i * step] and bounds[i * step + 1]. */
typedef struct {
    const char *text;
    const int32_t *bounds;
    size_t count, step;
    char point;
} fields_t;

typedef struct {
    double *values;
    uint32_t *odd; /* the fields that are not plain numbers, ascending; their values are undefined */
    size_t odd_count;
} converted_t;

typedef struct {
    uint32_t least, most;
    size_t descents; /* indices that are no greater than the one before */
} index_range_t;

typedef struct {
    /* Marks each separator and line feed. */
    void (*mark_cells)(const char *text, size_t size, char separator, marks_t *out);
    /* Marks each colon and the end of its word, and returns the number of words. */
    size_t (*mark_pairs)(const char *text, size_t size, marks_t *out);
    void (*numbers)(const fields_t *fields, converted_t *out);
    /* Reads the digits before each pair's colon. False unless they fit 32 bits and follow a space or tab. */
    bool (*indices)(const fields_t *pairs, uint32_t *indices, index_range_t *range);
} scan_kernels_t;

const scan_kernels_t *scan_kernels(void); /* the best for this processor */
const scan_kernels_t *scan_kernels_for(isa_t isa);

#endif
