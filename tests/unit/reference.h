/* The optimum of a small table in extended precision, however ill-conditioned, with nothing of the product's.
 */
#ifndef TESTS_UNIT_REFERENCE_H
#define TESTS_UNIT_REFERENCE_H

#include "tests/unit/planted.h"

enum { REFERENCE_ROWS = 400, REFERENCE_WIDTH = 12, REFERENCE_OUTPUTS = 4 }; /* at most */

/* Both include both penalties. */
double reference_objective(const planted_t *table, const double *point);
double reference_optimum(const planted_t *table);

#endif
