/* B0, the curvature that the recursion starts from at an anchor: one block of moments for each contrast of
 * the classes. Workers measure their parts, and the master merges and completes them. */
#ifndef SOLVER_CURVATURE_H
#define SOLVER_CURVATURE_H

#include "solver/class_tree.h"
#include "solver/moments.h"

typedef enum { FORM_IDENTITY, FORM_DIAGONAL, FORM_FULL, FORM_COUNT } curvature_form_t;

typedef struct {
    problem_t problem;
    curvature_form_t form;
    class_tree_t *tree;
    size_t count; /* none for the identity */
    moments_t *blocks;
} curvature_t;

/* The blocks start empty. `confusion` is as for class_tree_new. NULL when memory runs out. */
curvature_t *curvature_new(const problem_t *problem, curvature_form_t form, const double *confusion);
curvature_t *curvature_select(const curvature_t *whole, const size_t *features, size_t count); /* ascending */
void curvature_destroy(curvature_t *curvature);
double curvature_bytes(const problem_t *problem, curvature_form_t form);

/* The shape is the form and the tree. Reading one gives empty blocks, or NULL and a failed reader if it is
 * malformed, the identity, or would take more than `memory` bytes. NULL alone means that memory ran out. */
void curvature_write_shape(const curvature_t *curvature, writer_t *out);
curvature_t *curvature_read_shape(const problem_t *problem, double memory, reader_t *in);
void curvature_write_blocks(const curvature_t *curvature, writer_t *out);
void curvature_read_blocks(curvature_t *curvature, reader_t *in);

/* product = B0 vector. Overwrites the vector. */
void curvature_times(const curvature_t *curvature, double *vector, double *product);

#endif
