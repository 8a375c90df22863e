/* Little-endian encoding, for the wire and for files.
 *
 * A writer_t starts zeroed, grows by itself and owns its bytes. It ends the process if it cannot grow, so one
 * that grows with the data either reserves its room first, or sets `may_fail` and checks `failed` at the end.
 *
 * A reader_t borrows its bytes, which may
 * be misaligned. Reading past the end yields zeros and sets `failed`, so a decoder reads all its fields
 * and checks once. A count that sizes an allocation must pass reader_has first. */
#ifndef COMMON_BYTES_H
#define COMMON_BYTES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "common/err.h"

typedef struct {
    uint8_t *data;
    size_t size, capacity;
    bool may_fail, failed; /* once it has failed, the put_ functions do nothing */
} writer_t;

void writer_release(writer_t *writer);
bool writer_reserve(writer_t *writer, size_t more, err_t *err); /* `err` may be NULL */
uint8_t *writer_extend(writer_t *writer, size_t size);          /* for the caller to fill; NULL if `failed` */
void put_raw(writer_t *writer, const void *data, size_t size);
void put_u8(writer_t *writer, uint8_t value);
void put_u32(writer_t *writer, uint32_t value);
void put_u64(writer_t *writer, uint64_t value);
void put_f64(writer_t *writer, double value);
void put_f64s(writer_t *writer, const double *values, size_t count);
void put_text(writer_t *writer, const char *text); /* u32 length, then the bytes; NULL is empty */

typedef struct {
    const uint8_t *data;
    size_t left;
    bool failed;
} reader_t;

reader_t reader_of(const void *data, size_t size);
bool reader_has(reader_t *reader, size_t count, size_t size); /* sets `failed` if not */
bool reader_done(const reader_t *reader);                     /* nothing failed and nothing is left */
const uint8_t *get_raw(reader_t *reader, size_t size);        /* borrowed; NULL past the end */
uint8_t get_u8(reader_t *reader);
uint32_t get_u32(reader_t *reader);
uint64_t get_u64(reader_t *reader);
double get_f64(reader_t *reader);
void get_f64s(reader_t *reader, double *values, size_t count);
char *get_text(reader_t *reader,
               size_t limit); /* the caller frees; "" and `failed` if too long or with NUL */

#endif
