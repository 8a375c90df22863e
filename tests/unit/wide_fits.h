/* Wide tables, and a judge of their fits that works out the optimality conditions for itself. */
#ifndef TESTS_UNIT_WIDE_FITS_H
#define TESTS_UNIT_WIDE_FITS_H

#include "tests/unit/planted.h"

/* Counts of words, of which the first are common and some follow the label. */
planted_t text_table(const char *loss, size_t rows, size_t features);

/* Numbers of the given size, and the indicators of a small and a large text column. */
planted_t indicator_table(const char *loss, double size);

/* Over slow links, a full curvature would be worth its cost. */
sim_fit_t *near_sim(const planted_t *table, size_t workers);

/* Finishes the fit. The shortest subgradient bounds the gap under l2. Under l1 alone it must be tiny beside
 * the penalty, in units of a large column's values. */
void assert_optimal(const planted_t *table, sim_fit_t *sim, const char *method);

void check_fit(planted_t *table, size_t workers, const char *options, const char *method); /* releases it */

#endif
