/* With scale k and centre c, a weight in its own units is (1 - k^2) c + k g, where g = -sum of a x / l2 is
 * the weight that the rows' slopes would give it with no tether. */
#include "solver/worker/dual_tethers.h"

#include <math.h>

#include "common/alloc.h"

static const double LEAST_CHANGE = 0.09; /* in a scale; a smaller one is not worth scaling the values */

bool tethers_init(tethers_t *tethers, const dual_rows_t *rows)
{
    *tethers = (tethers_t){rows->common, try_alloc(rows->common + 1, sizeof(tether_t), NULL)};
    for (size_t j = 0; tethers->at && j <= tethers->count; j++)
        tethers->at[j] = (tether_t){.scale = 1, .factor = 1};
    return tethers->at != NULL;
}

/* Returns the sum of the rows' curvatures. */
static double sum_moments(tethers_t *tethers, const dual_rows_t *rows, tether_rule_t rule)
{
    double mass = 0;
    for (size_t j = 0; j <= tethers->count; j++)
        tethers->at[j].firsts = tethers->at[j].seconds = 0;
    for (size_t i = 0; i < rows->count; i += rule.period) {
        const dual_row_t *row = &rows->at[i];
        double reach = rule.giving * (row->shared_squares + row->lone_squares) / rule.l2;
        double curvature = (double)rule.period * row->loss_curvature / (1 + reach * row->loss_curvature);
        mass += curvature;
        for (const dual_entry_t *entry = row->entries; entry < row->entries + row->shared; entry++) {
            tether_t *tether = &tethers->at[min_size(entry->feature, tethers->count)];
            tether->firsts += curvature * entry->value;
            tether->seconds += curvature * entry->value * entry->value;
        }
    }
    return mass;
}

/* `strength` is the new tether over l2. The factor is brief, so counts times it are exact floats. */
static bool rescale(tether_t *tether, double strength, double *weight)
{
    double old = tether->scale, factor = brief_value(brief_of(1 / (old * sqrt(1 + strength))));
    bool changes = fabs(factor - 1) >= LEAST_CHANGE && factor > 0 && factor * old <= 1;
    tether->factor = changes ? factor : 1;
    if (!changes)
        return false;
    double untethered = (*weight - (1 - old * old) * tether->centre) / old, scale = old * factor;
    tether->scale = scale;
    tether->centre = *weight / factor;
    *weight = (1 - scale * scale) * tether->centre + scale * untethered;
    return true;
}

static void scale_values(const tethers_t *tethers, const dual_rows_t *rows)
{
    for (dual_row_t *row = rows->at; row < rows->at + rows->count; row++) {
        double squares = 0;
        for (dual_entry_t *entry = row->entries; entry < row->entries + row->shared; entry++) {
            entry->value = (float)(entry->value * tether_of(tethers, entry->feature)->factor);
            squares += (double)entry->value * entry->value;
        }
        row->shared_squares = squares;
    }
}

double tethers_set(tethers_t *tethers, const dual_rows_t *rows, tether_rule_t rule, double *weights)
{
    double mass = sum_moments(tethers, rows, rule);
    bool changed = false;
    for (size_t j = 0; j < tethers->count; j++) {
        tether_t *tether = &tethers->at[j];
        double spread = tether->seconds - tether->firsts * tether->firsts / mass;
        changed |=
            rescale(tether, rule.part * spread / (tether->scale * tether->scale * rule.l2), &weights[j]);
    }
    if (changed)
        scale_values(tethers, rows);
    return mass;
}

double tethers_follow(tethers_t *tethers, double l2, double *weights)
{
    double squares = 0;
    for (size_t j = 0; j < tethers->count; j++) {
        tether_t *tether = &tethers->at[j];
        double move = (1 - tether->scale * tether->scale) * (weights[j] - tether->centre);
        tether->centre = weights[j];
        weights[j] += move;
        squares += pow(l2 * move / tether->scale, 2);
    }
    return squares;
}
