/* Where the master keeps one record for each job: in a folder, or in memory. Records are opaque here.
 * Any thread may call these, but only one at a time for the same job, apart from `load`. */
#ifndef MASTER_STATE_STORE_H
#define MASTER_STATE_STORE_H

#include "common/bytes.h"
#include "common/err.h"

/* Why a record could not be taken up. A damaged one is set aside. An unusable one may be sound, but is from a
 * newer release, belongs to another user or does not fit in memory, so it is left alone. */
#define ERR_DAMAGED ERR_FAILED
#define ERR_UNUSABLE ERR_USAGE

typedef struct store store_t;

typedef struct {
    uint32_t *ids; /* ascending; the caller frees */
    size_t count;
    uint32_t last_id; /* the highest ever used, even if that job was removed or set aside */
} store_listing_t;

struct store {
    bool durable; /* it outlives the process, so checkpoints are worth writing */
    store_listing_t (*list)(store_t *store);
    bool (*save)(store_t *store, uint32_t id, const writer_t *record, err_t *err); /* all or nothing */
    bool (*load)(store_t *store, uint32_t id, writer_t *record, err_t *err);       /* see ERR_DAMAGED */
    bool (*remove)(store_t *store, uint32_t id, err_t *err);
    char *(*set_aside)(store_t *store, uint32_t id); /* returns where it went, which the caller frees */
    void (*destroy)(store_t *store);
};

store_t *store_in_memory(void);

/* Creates the folder if need be, and locks it against other masters. */
store_t *store_in_folder(const char *path, err_t *err);

void store_listing_add(store_listing_t *listing, uint32_t id); /* keeps the order */

#endif
