/* A disk that outlives the master, and is full at times. */
#include "tests/unit/sim_parts.h"

static store_listing_t list_records(store_t *store)
{
    store_t *disk = ((sim_cluster_t *)store)->disk;
    return disk->list(disk);
}

static bool save_record(store_t *store, uint32_t id, const writer_t *record, err_t *err)
{
    sim_cluster_t *cluster = (sim_cluster_t *)store;
    if (cluster->crashing || sim_befalls(cluster, cluster->plan->disk_failure))
        return err_fail(err, "the disk is full");
    cluster->saves++;
    return cluster->disk->save(cluster->disk, id, record, err);
}

static bool load_record(store_t *store, uint32_t id, writer_t *record, err_t *err)
{
    store_t *disk = ((sim_cluster_t *)store)->disk;
    return disk->load(disk, id, record, err);
}

void sim_attach_disk(sim_cluster_t *cluster)
{
    cluster->store =
        (store_t){.durable = true, .list = list_records, .save = save_record, .load = load_record};
    cluster->disk = store_in_memory();
}
