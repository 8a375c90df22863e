#include "solver/master/probe_pairs.h"

#include <math.h>

#include "common/alloc.h"

/* Every worker is sent them all at once. The bytes take a second on a link of 4 Mbit/s. */
enum { MOST_BYTES = 500000, MOST_PAIRS = 200 };

void probe_pairs_release(probe_pairs_t *pairs)
{
    free(pairs->numbers);
    *pairs = (probe_pairs_t){0};
}

void probe_pairs_open(probe_pairs_t *pairs, const problem_t *problem)
{
    size_t size = problem_size(problem),
           room = min_size(MOST_PAIRS, MOST_BYTES / (2 * size * sizeof(double)));
    pairs->has_probe = false;
    if (pairs->size == size && pairs->l2 == problem->penalty.l2)
        return;
    probe_pairs_release(pairs);
    double *numbers = room > 0 ? try_resize(NULL, 2 * (room + 1) * size, sizeof *numbers, NULL) : NULL;
    *pairs = (probe_pairs_t){size, numbers ? room : 0, .l2 = problem->penalty.l2, .numbers = numbers};
}

void probe_pairs_forget(probe_pairs_t *pairs)
{
    pairs->count = 0;
    pairs->has_probe = false;
}

static double *pair_at(const probe_pairs_t *pairs, size_t slot)
{
    return pairs->numbers + 2 * (1 + slot % pairs->room) * pairs->size;
}

void probe_pairs_add(probe_pairs_t *pairs, const probe_t *probe)
{
    size_t size = pairs->size;
    if (pairs->room == 0 || !isfinite(probe->value))
        return;
    if (pairs->has_probe) {
        double *pair = pair_at(pairs, pairs->next++);
        vector_subtract(size, probe->point, pairs->numbers, pair);
        vector_subtract(size, probe->gradient, pairs->numbers + size, pair + size);
        pairs->count = min_size(pairs->count + 1, pairs->room);
    }
    vector_copy(size, probe->point, pairs->numbers);
    vector_copy(size, probe->gradient, pairs->numbers + size);
    pairs->has_probe = true;
}

void probe_pairs_teach(const probe_pairs_t *pairs, size_t most, recursion_t *recursion, terms_t *taught)
{
    size_t size = recursion->size;
    double *y = recursion->pair, *q = recursion->pair + size;
    for (size_t age = min_size(pairs->count, most); age > 0 && terms_reserve(taught, 2); age--) {
        const double *s = pair_at(pairs, pairs->next - age);
        vector_copy(size, s, y);
        curvature_times(factor_curvature(recursion->start), y, q);
        terms_apply(taught, 1, s, q);
        vector_copy(size, s + size, y);
        double alpha = vector_dot(size, y, s), beta = vector_dot(size, s, q);
        if (!recursion_learn(recursion, alpha, beta))
            continue;
        terms_add(taught, 1 / alpha, y);
        terms_add(taught, -1 / beta, q);
    }
}
