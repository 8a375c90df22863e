/* A basis of the space of points in which the Hessian keeps its digits.
 *
 * It starts as the coordinates. A coordinate whose column is nearly a combination of others, as a timestamp
 * is nearly the intercept, gives way to a *derived* direction: that column less the combination. Workers
 * multiply each row by the derived directions before they square anything, so the small difference is not
 * lost. */
#ifndef SOLVER_BASIS_H
#define SOLVER_BASIS_H

#include "solver/problem.h"

/* It starts with only `size` set. */
typedef struct {
    size_t size; /* of a point */
    size_t derived;
    double *directions;  /* one point for each derived direction */
    size_t *coordinates; /* that they replace; only the master knows these */
} basis_t;

bool basis_copy(basis_t *copy, const basis_t *basis); /* false when memory runs out; release it either way */
void basis_release(basis_t *basis);

/* The position of the derived direction that replaces a coordinate, or -1. */
ptrdiff_t basis_find(const basis_t *basis, size_t coordinate);

/* Puts a direction in a coordinate's place. False when memory runs out. */
bool basis_replace(basis_t *basis, size_t coordinate, const double *direction);

/* The point that has these amounts of each direction. */
void basis_combine(const basis_t *basis, const double *amounts, double *point);

/* A direction that is mostly a sum of flat ones hides what little else it holds below their rounding. This
 * replaces each such direction by that remainder, and returns whether there was any. `flat` is by coordinate,
 * and `units` gives the coordinates' sizes. `work` has room for all the derived directions. */
bool basis_untangle(basis_t *basis, const bool *flat, const double *units, double *work);

void basis_write(const basis_t *basis, writer_t *out);
bool basis_read(basis_t *basis, reader_t *in); /* false when memory runs out; other faults fail the reader */

#endif
