#include "master/state/store.h"

#include <pthread.h>
#include <string.h>

#include "common/alloc.h"

typedef struct {
    store_t store;
    pthread_mutex_t lock;
    writer_t *records; /* job i is at i - 1, and empty if there is none */
    size_t count;
} memory_t;

void store_listing_add(store_listing_t *listing, uint32_t id)
{
    size_t at = listing->count++;
    listing->ids = must_resize(listing->ids, listing->count, sizeof *listing->ids);
    for (; at > 0 && listing->ids[at - 1] > id; at--)
        listing->ids[at] = listing->ids[at - 1];
    listing->ids[at] = id;
}

static store_listing_t list(store_t *store)
{
    memory_t *memory = (memory_t *)store;
    pthread_mutex_lock(&memory->lock);
    store_listing_t listing = {.last_id = (uint32_t)memory->count};
    for (uint32_t id = 1; id <= memory->count; id++)
        if (memory->records[id - 1].size > 0)
            store_listing_add(&listing, id);
    pthread_mutex_unlock(&memory->lock);
    return listing;
}

static bool save(store_t *store, uint32_t id, const writer_t *record, err_t *err)
{
    memory_t *memory = (memory_t *)store;
    writer_t copy = {0};
    if (record->size > 0 && !writer_reserve(&copy, record->size, err))
        return false;
    put_raw(&copy, record->data, record->size);
    pthread_mutex_lock(&memory->lock);
    if (id > memory->count) {
        memory->records = must_resize(memory->records, id, sizeof *memory->records);
        memset(memory->records + memory->count, 0, (id - memory->count) * sizeof *memory->records);
        memory->count = id;
    }
    writer_release(&memory->records[id - 1]);
    memory->records[id - 1] = copy;
    pthread_mutex_unlock(&memory->lock);
    return true;
}

static bool load(store_t *store, uint32_t id, writer_t *record, err_t *err)
{
    memory_t *memory = (memory_t *)store;
    pthread_mutex_lock(&memory->lock);
    bool found = id <= memory->count && memory->records[id - 1].size > 0;
    bool ok = found ? writer_reserve(record, memory->records[id - 1].size, err)
                    : err_fail(err, "there is no job %u", id);
    if (ok)
        put_raw(record, memory->records[id - 1].data, memory->records[id - 1].size);
    pthread_mutex_unlock(&memory->lock);
    return ok;
}

static bool forget(store_t *store, uint32_t id, err_t *err)
{
    return save(store, id, &(writer_t){0}, err);
}

static char *set_aside(store_t *store, uint32_t id)
{
    err_t unused;
    forget(store, id, &unused);
    return must_strdup("nowhere");
}

static void destroy(store_t *store)
{
    memory_t *memory = (memory_t *)store;
    for (size_t i = 0; i < memory->count; i++)
        writer_release(&memory->records[i]);
    pthread_mutex_destroy(&memory->lock);
    free(memory->records);
    free(memory);
}

store_t *store_in_memory(void)
{
    memory_t *memory = must_alloc(1, sizeof *memory);
    memory->store = (store_t){false, list, save, load, forget, set_aside, destroy};
    pthread_mutex_init(&memory->lock, NULL);
    return &memory->store;
}
