#include "solver/master/working_set.h"

#include <math.h>

#include "common/alloc.h"

enum {
    LEVELS = BRIEF_SIGN, /* of steepness: the brief numbers that are not negative */
    FIRST_ROOM = 4000,   /* features; a pass over fewer is hardly faster, since they are the commonest */
    GROWTH = 4,          /* room, for each feature with a weight */
};

static const double NEARLY_STEEP = 0.7; /* such a feature often gains a weight soon, so it takes spare room */

/* Infinite for a feature with a weight, or with no penalty. Otherwise its largest slope, where l1 is 1. */
static double steepness(const view_t *whole, size_t feature, double l1)
{
    double steepest = 0, factor = whole->factors ? whole->factors[feature * whole->outputs] : 1;
    for (size_t at = feature * whole->outputs; at < (feature + 1) * whole->outputs; at++) {
        if (whole->point[at] != 0 || factor == 0)
            return INFINITY;
        steepest = fabs(whole->gradient[at]) > steepest ? fabs(whole->gradient[at]) : steepest;
    }
    return steepest / (l1 * factor);
}

bool working_set_suffices(const working_set_t *set, const view_t *whole, double l1)
{
    const feature_list_t *list = &set->features;
    for (size_t j = 0, next = 0; j < whole->features; j++) {
        if (next < list->count && list->at[next] == j)
            next++;
        else if (steepness(whole, j, l1) > 1)
            return false;
    }
    return list->at != NULL;
}

bool working_set_choose(working_set_t *set, const view_t *whole, double l1)
{
    brief_t *levels = try_resize(NULL, whole->features, sizeof *levels, NULL);
    uint32_t *counts = levels ? try_alloc(LEVELS, sizeof *counts, NULL) : NULL;
    if (!counts) {
        free(levels);
        return false;
    }
    for (size_t j = 0; j < whole->features; j++)
        counts[levels[j] = brief_of(steepness(whole, j, l1))]++;
    size_t level = brief_of(INFINITY), count = counts[level];
    size_t room = max_size(FIRST_ROOM, GROWTH * count);
    while (level > brief_of(NEARLY_STEEP) && count < room)
        count += counts[--level];
    feature_list_release(&set->features);
    bool ok = feature_list_init(&set->features, count);
    for (size_t j = 0; ok && j < whole->features; j++)
        if (levels[j] >= level)
            set->features.at[set->features.count++] = (uint32_t)j;
    set->is_complete = level <= brief_of(1);
    free(levels);
    free(counts);
    return ok;
}

void working_set_gather(const working_set_t *set, const view_t *whole, const double *table, double *part)
{
    size_t outputs = whole->outputs, count = set->features.count;
    for (size_t i = 0; i <= count; i++) {
        size_t feature = i < count ? set->features.at[i] : whole->features;
        vector_copy(outputs, table + feature * outputs, part + i * outputs);
    }
}

void working_set_scatter(const working_set_t *set, const double *part, view_t *whole)
{
    size_t outputs = whole->outputs, count = set->features.count;
    for (size_t i = 0; i <= count; i++) {
        size_t feature = i < count ? set->features.at[i] : whole->features;
        vector_copy(outputs, part + i * outputs, whole->point + feature * outputs);
    }
}
