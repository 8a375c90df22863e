/* A growing sum of rank-one terms c v v', which is all that BFGS adds to a matrix.
 *
 * The terms are kept as a list, at O(kp) time and memory for k terms of size p. With `fold`, a list that
 * reaches p/2 terms, and so the size of a symmetric matrix, is folded into one, so that the cost stops
 * growing. Products are the same either way. */
#ifndef SOLVER_TERMS_H
#define SOLVER_TERMS_H

#include <stdbool.h>
#include <stddef.h>

typedef struct terms terms_t;

terms_t *terms_new(size_t size);
void terms_destroy(terms_t *terms);
void terms_clear(terms_t *terms, bool fold); /* also says whether to fold from now on */
void terms_add(terms_t *terms, double factor, const double *vector); /* into reserved room */
bool terms_reserve(terms_t *terms, size_t count);                    /* false when memory runs out */
size_t terms_listed(const terms_t *terms);
const double *terms_at(const terms_t *terms, size_t position, double *factor); /* one of those listed */

/* Adds the products with `count` vectors, which lie one after another, to `sums`. At most two. */
void terms_apply(terms_t *terms, size_t count, const double *vectors, double *sums);

/* Whether BFGS can take in a step along which the true curvature is alpha and the model's is beta. */
bool bfgs_pair_is_safe(double alpha, double beta);

#endif
