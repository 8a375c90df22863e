/* What the flat directions of a factor (exact_factor.h) mean for the model.
 *
 * One that changes no row's score is a *duplicate*: some columns add up to another. One that changes only
 * rows that were left out has no finite optimum. */
#ifndef SOLVER_MASTER_FLAT_DIRECTIONS_H
#define SOLVER_MASTER_FLAT_DIRECTIONS_H

#include "solver/master/exact_factor.h"
#include "solver/master/report.h"

typedef struct flat_directions flat_directions_t;

flat_directions_t *flat_directions_new(const exact_factor_t *factor); /* NULL when memory runs out */
void flat_directions_destroy(flat_directions_t *flat);

/* Moves a point along the duplicates to where its weights are least, each in units of its column's size. */
void flat_directions_settle(flat_directions_t *flat, double *point);

/* Names, in the report's notes, the features of the duplicates and of the directions with no finite optimum.
 */
void flat_directions_note(flat_directions_t *flat, const exact_factor_t *factor, const schema_t *schema,
                          fit_report_t *report);

/* The features with the largest terms in a point's scores, or NULL. The caller frees. */
char *flat_directions_name_largest(flat_directions_t *flat, const schema_t *schema, const double *point);

#endif
