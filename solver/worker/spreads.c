/* One pass finds the means and a second the squares about them, so a column's offset costs no digits. */
#include "solver/worker/spreads.h"

#include "common/alloc.h"

typedef struct {
    const objective_t *objective;
    listed_row_t row;
    moments_t *all, *some;
    double *present; /* the weight of the rows in which each feature is not zero */

    /* The listed features. Those whose mean outweighs their spread are taken about it. The others are mostly
     * zero, and stay so. */
    uint32_t *positions;
    double *shifts, *shifted;
} spreads_t;

typedef void row_adder_t(spreads_t *spreads, double weight);

static void for_each_row(spreads_t *spreads, row_adder_t *add)
{
    const dataset_t *dataset = spreads->objective->rows.dataset;
    const row_kernels_t *kernels = row_kernels_for(spreads->objective->isa);
    for (const block_t *block = dataset->blocks; block && block < dataset->blocks + dataset->block_count;
         block++)
        for (size_t i = 0; i < block->rows; i++) {
            spreads->row.count = kernels->list(block, i, spreads->row.features, spreads->row.values);
            add(spreads, block->weights ? block->weights[i] : 1);
        }
}

static void add_values(spreads_t *spreads, double weight)
{
    const listed_row_t row = spreads->row;
    spreads->all->mass += weight;
    for (size_t i = 0; i < row.count; i++) {
        spreads->present[row.features[i]] += weight;
        spreads->all->means[row.features[i]] += weight * row.values[i];
    }
}

static void add_squares(spreads_t *spreads, double weight)
{
    const listed_row_t row = spreads->row;
    for (size_t i = 0; i < row.count; i++) {
        double apart = row.values[i] - spreads->all->means[row.features[i]];
        spreads->all->diagonal[row.features[i]] += weight * apart * apart;
    }
}

static void add_outer(size_t count, double factor, const double *x, double *triangle)
{
    for (size_t a = 0; a < count; triangle += count - a++)
        if (x[a] != 0)
            vector_add(count - a, factor * x[a], x + a, triangle);
}

static void add_products(spreads_t *spreads, double weight)
{
    const listed_row_t row = spreads->row;
    size_t count = spreads->some->features;
    for (size_t a = 0; a < count; a++)
        spreads->shifted[a] = -spreads->shifts[a];
    for (size_t i = 0; i < row.count; i++)
        if (spreads->positions[row.features[i]] < count)
            spreads->shifted[spreads->positions[row.features[i]]] += row.values[i];
    add_outer(count, weight, spreads->shifted, spreads->some->matrix);
}

static void measure_all(spreads_t *spreads)
{
    moments_t *all = spreads->all;
    for_each_row(spreads, add_values);
    for (size_t j = 0; all->mass > 0 && j < all->features; j++) {
        all->means[j] /= all->mass;
        double absent = all->mass - spreads->present[j];
        all->diagonal[j] = absent > 0 ? absent * all->means[j] * all->means[j] : 0;
    }
    for_each_row(spreads, add_squares);
}

static void measure_some(spreads_t *spreads, const feature_list_t *listed)
{
    moments_t *some = spreads->some;
    some->mass = spreads->all->mass;
    for (size_t a = 0; a < listed->count; a++) {
        double mean = some->means[a] = spreads->all->means[listed->at[a]];
        some->diagonal[a] = spreads->all->diagonal[listed->at[a]];
        spreads->shifts[a] = some->mass * mean * mean > some->diagonal[a] ? mean : 0;
    }
    if (listed->count > 0)
        for_each_row(spreads, add_products);
    vector_subtract(listed->count, some->means, spreads->shifts, spreads->shifted);
    add_outer(listed->count, -some->mass, spreads->shifted, some->matrix);
}

bool spreads_measure(const objective_t *objective, const feature_list_t *listed, moments_t *all,
                     moments_t *some)
{
    size_t features = objective->problem.features;
    spreads_t spreads = {.objective = objective, .all = all, .some = some};
    spreads.row.features = try_alloc(features + 1, sizeof(uint32_t), NULL);
    spreads.positions = feature_list_positions(listed, features);
    bool ok = spreads.row.features && spreads.positions && moments_init(all, features, false) &&
              moments_init(some, listed->count, true);
    double *numbers = vector_try_new(2 * (features + 1 + listed->count), &ok);
    if (ok) {
        spreads.row.values = numbers;
        spreads.present = numbers + features + 1;
        spreads.shifts = spreads.present + features + 1;
        spreads.shifted = spreads.shifts + listed->count;
        measure_all(&spreads);
        measure_some(&spreads, listed);
    }
    free(numbers);
    free(spreads.positions);
    free(spreads.row.features);
    return ok;
}
