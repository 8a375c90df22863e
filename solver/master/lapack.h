/* The LAPACK routines in use. OpenBLAS has them, but no header for them. Each text's length comes last. */
#ifndef SOLVER_MASTER_LAPACK_H
#define SOLVER_MASTER_LAPACK_H

#include <stddef.h>

/* Solves a linear system. */
void dgesv_(const int *size, const int *count, double *matrix, const int *stride, int *pivots, double *sides,
            const int *sides_stride, int *info);

/* Applies a Householder reflection, and makes one. */
void dlarf_(const char *side, const int *rows, const int *columns, const double *vector, const int *stride,
            const double *scale, double *matrix, const int *matrix_stride, double *work, size_t length);
void dlarfg_(const int *size, double *first, double *rest, const int *stride, double *scale);

/* Cholesky's factorisation, without pivoting and with it. */
void dpotrf_(const char *triangle, const int *size, double *matrix, const int *stride, int *info,
             size_t triangle_length);
void dpstrf_(const char *triangle, const int *size, double *matrix, const int *stride, int *pivots, int *rank,
             const double *least_pivot, double *work, int *info, size_t length);

/* Inverts a triangle. */
void dtrtri_(const char *triangle, const char *diagonal, const int *size, double *matrix, const int *stride,
             int *info, size_t triangle_length, size_t diagonal_length);

#endif
