/* The inside of a daveqn_data_t: a shard, and whatever that borrows. */
#ifndef API_DATA_H
#define API_DATA_H

#include <stdatomic.h>

#include "api/call.h"
#include "data/shard.h"

struct daveqn_data {
    shard_t *shard;
    uint64_t values; /* cells or entries, as a measure of work */
    atomic_bool in_use;

    names_t classes;
    daveqn_table_t *table;
    daveqn_data_t **parts;
    size_t part_count;
};

elements_t elements_of_array(daveqn_array_t array);

/* Ends the call with the data, or frees that if it has no shard. */
daveqn_data_t *data_end_call(api_call_t *call, daveqn_data_t *data);

size_t data_threads(size_t wanted, size_t values); /* that load them; a `wanted` of 0 leaves it open */

/* A shard serves one fit, prediction or worker at a time. */
bool data_take(daveqn_data_t *data, err_t *err);
void data_give_back(daveqn_data_t *data);

#endif
