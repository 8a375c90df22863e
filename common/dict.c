#include "common/dict.h"

#include <xxhash.h>

#include "common/alloc.h"

/* At most half the slots are ever in use. A tally is searched for every row, so it starts roomier. */
enum { FIRST_SLOTS = 16, FIRST_TALLY_SLOTS = 64 };

static size_t dict_slot(const dict_t *dict, const char *key, size_t size, uint32_t hash)
{
    size_t last = dict->slot_count - 1, slot = hash & last;
    for (; dict->slots[slot]; slot = (slot + 1) & last) {
        size_t member = dict->slots[slot] - 1;
        const dict_entry_t *entry = &dict->entries[member];
        if (entry->hash == hash && entry->size == size && memcmp(dict_key(dict, member), key, size) == 0)
            break;
    }
    return slot;
}

static void dict_index(dict_t *dict)
{
    memset(dict->slots, 0, dict->slot_count * sizeof *dict->slots);
    for (size_t i = 0; i < dict->count; i++) {
        const dict_entry_t *entry = &dict->entries[i];
        dict->slots[dict_slot(dict, dict_key(dict, i), entry->size, entry->hash)] = (uint32_t)i + 1;
    }
}

static bool dict_grow(dict_t *dict)
{
    size_t slot_count = max_size(2 * dict->slot_count, FIRST_SLOTS);
    dict_entry_t *entries = try_resize(dict->entries, slot_count / 2, sizeof *entries, NULL);
    if (!entries)
        return false;
    dict->entries = entries;
    uint32_t *slots = try_resize(dict->slots, slot_count, sizeof *slots, NULL);
    if (!slots)
        return false;
    dict->slots = slots;
    dict->slot_count = slot_count;
    dict_index(dict);
    return true;
}

static size_t dict_fail(dict_t *dict)
{
    dict->failed = true;
    return SIZE_MAX;
}

size_t dict_add(dict_t *dict, const char *key, size_t size, double amount)
{
    if (2 * dict->count == dict->slot_count && !dict_grow(dict))
        return dict_fail(dict);
    uint32_t hash = (uint32_t)XXH3_64bits(key, size), *slot = &dict->slots[dict_slot(dict, key, size, hash)];
    if (!*slot) {
        if (!writer_reserve(&dict->bytes, size + 1, NULL))
            return dict_fail(dict);
        dict->entries[dict->count] = (dict_entry_t){dict->bytes.size, (uint32_t)size, hash, 0};
        put_raw(&dict->bytes, key, size);
        put_u8(&dict->bytes, 0);
        *slot = (uint32_t)++dict->count;
    }
    dict->entries[*slot - 1].amount += amount;
    return *slot - 1;
}

ptrdiff_t dict_find(const dict_t *dict, const char *key, size_t size)
{
    if (dict->count == 0)
        return -1;
    return (ptrdiff_t)dict->slots[dict_slot(dict, key, size, (uint32_t)XXH3_64bits(key, size))] - 1;
}

static int by_key(const void *a, const void *b, void *bytes)
{
    const dict_entry_t *first = a, *second = b;
    return strcmp((char *)bytes + first->offset, (char *)bytes + second->offset);
}

void dict_sort(dict_t *dict)
{
    if (dict->count == 0)
        return;
    qsort_r(dict->entries, dict->count, sizeof *dict->entries, by_key, dict->bytes.data);
    dict_index(dict);
}

size_t dict_bytes(const dict_t *dict)
{
    return dict->bytes.size + dict->count * sizeof *dict->entries + dict->slot_count * sizeof *dict->slots;
}

void dict_release(dict_t *dict)
{
    free(dict->slots);
    free(dict->entries);
    writer_release(&dict->bytes);
    *dict = (dict_t){0};
}

static void tally_index(tally_t *tally)
{
    memset(tally->slots, 0, tally->slot_count * sizeof *tally->slots);
    for (size_t i = 0; i < tally->count; i++)
        tally->slots[tally_slot(tally, tally->entries[i].number)] = (uint32_t)i + 1;
}

static bool tally_grow(tally_t *tally)
{
    size_t slot_count = max_size(2 * tally->slot_count, FIRST_TALLY_SLOTS);
    tally_entry_t *entries = try_resize(tally->entries, slot_count / 2, sizeof *entries, NULL);
    if (!entries)
        return false;
    tally->entries = entries;
    uint32_t *slots = try_resize(tally->slots, slot_count, sizeof *slots, NULL);
    if (!slots)
        return false;
    tally->slots = slots;
    tally->slot_count = slot_count;
    tally_index(tally);
    return true;
}

void tally_insert(tally_t *tally, double number, double amount)
{
    if (2 * tally->count == tally->slot_count && !tally_grow(tally)) {
        tally->failed = true;
        return;
    }
    tally->entries[tally->count] = (tally_entry_t){number == 0 ? 0 : number, amount};
    size_t slot = tally_slot(tally, number);
    tally->slots[slot] = (uint32_t)++tally->count;
}

static int by_number(const void *a, const void *b)
{
    const tally_entry_t *first = a, *second = b;
    return (first->number > second->number) - (first->number < second->number);
}

void tally_sort(tally_t *tally)
{
    if (tally->count == 0)
        return;
    qsort(tally->entries, tally->count, sizeof *tally->entries, by_number);
    tally_index(tally);
}

void tally_release(tally_t *tally)
{
    free(tally->slots);
    free(tally->entries);
    *tally = (tally_t){0};
}
