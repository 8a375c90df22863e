/* Sets that number their members from 0 in order of arrival and keep a running amount for each: a dict_t of
 * byte strings and a tally_t of finite numbers. Both start zeroed and own their members. A set that cannot
 * grow leaves the new member out and sets `failed`, so its user may add many and check once. */
#ifndef COMMON_DICT_H
#define COMMON_DICT_H

#include <string.h>

#include "common/bytes.h"

typedef struct {
    size_t offset;
    uint32_t size, hash;
    double amount;
} dict_entry_t;

typedef struct {
    size_t count, slot_count;
    uint32_t *slots; /* a member's number plus one, or 0 */
    dict_entry_t *entries;
    writer_t bytes;
    bool failed;
} dict_t;

size_t dict_add(dict_t *dict, const char *key, size_t size, double amount); /* SIZE_MAX if it fails */
ptrdiff_t dict_find(const dict_t *dict, const char *key, size_t size);      /* -1 if absent */
void dict_sort(dict_t *dict); /* renumbers strings in byte order */
size_t dict_bytes(const dict_t *dict);
void dict_release(dict_t *dict);

/* Ends with a NUL, and is valid until the dict changes. */
static inline const char *dict_key(const dict_t *dict, size_t member)
{
    return (const char *)dict->bytes.data + dict->entries[member].offset;
}

static inline bool dict_is_whole(const dict_t *dict, err_t *err)
{
    return !dict->failed || err_fail(err, "out of memory");
}

static inline size_t dict_add_text(dict_t *dict, const char *text, double amount)
{
    return dict_add(dict, text, strlen(text), amount);
}

static inline ptrdiff_t dict_find_text(const dict_t *dict, const char *text)
{
    return dict_find(dict, text, strlen(text));
}

typedef struct {
    double number, amount;
} tally_entry_t;

typedef struct {
    size_t count, slot_count;
    uint32_t *slots;
    tally_entry_t *entries;
    bool failed;
} tally_t;

void tally_insert(tally_t *tally, double number, double amount); /* of a number that is absent */
void tally_sort(tally_t *tally);
void tally_release(tally_t *tally);

static inline size_t tally_slot(const tally_t *tally, double number)
{
    uint64_t bits;
    number += 0.0; /* so that -0 is 0 */
    memcpy(&bits, &number, sizeof bits);
    size_t last = tally->slot_count - 1,
           slot = (bits ^ bits >> 32) * 0x9e3779b97f4a7c15U >> __builtin_clzll(last);
    while (tally->slots[slot] && tally->entries[tally->slots[slot] - 1].number != number)
        slot = (slot + 1) & last;
    return slot;
}

static inline ptrdiff_t tally_find(const tally_t *tally, double number)
{
    return tally->count ? (ptrdiff_t)tally->slots[tally_slot(tally, number)] - 1 : -1;
}

static inline void tally_add(tally_t *tally, double number, double amount)
{
    ptrdiff_t member = tally_find(tally, number);
    if (member < 0)
        tally_insert(tally, number, amount);
    else
        tally->entries[member].amount += amount;
}

#endif
