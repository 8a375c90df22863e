#include "master/jobs/budget.h"

#include <math.h>

/* In points, which have a double for each weight. */
enum {
    RECORD_POINTS =
        5,            /* the best model, the one that replaces it, and the record as it grows and is stored */
    FRAME_POINTS = 8, /* for each shard: a request and a reply of two vectors, in the run and on the wire */
    JSON_POINTS = 10, /* up to 26 bytes a weight: as written, as queued and as encrypted */
};

static double bytes_in(double points, const schema_t *schema)
{
    return points * (double)schema_outputs(schema) * (double)(schema_features(schema) + 1) * sizeof(double);
}

bool budget_for_fit(const schema_t *schema, size_t shards, uint64_t room, uint64_t *left, err_t *err)
{
    double beside = bytes_in(RECORD_POINTS + FRAME_POINTS * (double)shards, schema);
    double needed = fmax(beside, bytes_in(RECORD_POINTS + JSON_POINTS, schema));
    if (needed > (double)room)
        return err_fail(err,
                        "the job needs over %.0f MB of memory on the master, which has %.0f MB: use fewer "
                        "features or classes",
                        needed / 1e6, (double)room / 1e6);
    *left = room - (uint64_t)beside;
    return true;
}

bool budget_for_fetch(const schema_t *schema, uint64_t room, err_t *err)
{
    double needed = bytes_in(JSON_POINTS, schema);
    return needed <= (double)room ||
           err_fail(err, "the master needs %.0f MB of memory to send the model, and has %.0f MB now",
                    needed / 1e6, (double)room / 1e6);
}
