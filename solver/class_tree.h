/* An orthonormal basis for the classes of softmax in which its Hessian is nearly block diagonal.
 *
 * Classes that the model confuses are joined first, as in hierarchical clustering. Each join of two groups
 * gives one basis vector, their contrast. That leaves one vector over, the shift of all classes together,
 * which changes no probability and is dropped. With one output, the basis is that output alone. */
#ifndef SOLVER_CLASS_TREE_H
#define SOLVER_CLASS_TREE_H

#include "solver/problem.h"

typedef struct class_tree class_tree_t;

enum { CONFUSION_MOST_CLASSES = 256 }; /* beyond this, no confusion is measured */

/* confusion[a * outputs + b], for a > b, is the mean product of two classes' probabilities. NULL gives a
 * balanced tree. */
class_tree_t *class_tree_new(size_t outputs, const double *confusion);
class_tree_t *class_tree_copy(const class_tree_t *tree);
void class_tree_destroy(class_tree_t *tree);
void class_tree_write(const class_tree_t *tree, writer_t *out);
class_tree_t *class_tree_read(size_t outputs, reader_t *in); /* NULL, and the reader fails, if not a tree */

static inline size_t contrast_count(size_t outputs)
{
    return outputs > 1 ? outputs - 1 : 1;
}

/* These rotate a point's rows in place. Contrast m then lies in row class_tree_row(m). */
void class_tree_to_contrasts(const class_tree_t *tree, size_t width, double *point);
void class_tree_to_classes(const class_tree_t *tree, size_t width, double *point);
size_t class_tree_row(const class_tree_t *tree, size_t contrast);

/* Each row's curvature along each contrast, laid out as in loss_batch_t. Overwrites the probabilities. */
void class_tree_curvatures(const class_tree_t *tree, size_t rows, const double *weights,
                           double *probabilities, double *curvatures);

#endif
