/* A group of classes lives in the row of one of its members, as its sum divided by the root of its size.
 * Joining groups a and b is then a plane rotation, which leaves the new group in row a and their contrast
 * in row b. */
#include "solver/class_tree.h"

#include <cblas.h>
#include <math.h>

#include "common/alloc.h"

typedef struct {
    size_t a, b;
    double size_a, size_b;
} join_t;

struct class_tree {
    size_t outputs, joined;
    join_t *joins;
    double *sizes; /* of the group in each row; zero once the row holds a contrast */
};

static class_tree_t *unjoined(size_t outputs)
{
    class_tree_t *tree = must_alloc(1, sizeof *tree);
    tree->outputs = outputs;
    tree->joins = must_alloc(outputs, sizeof *tree->joins);
    tree->sizes = vector_new(outputs);
    for (size_t k = 0; k < outputs; k++)
        tree->sizes[k] = 1;
    return tree;
}

static void join(class_tree_t *tree, size_t a, size_t b)
{
    tree->joins[tree->joined++] = (join_t){a, b, tree->sizes[a], tree->sizes[b]};
    tree->sizes[a] += tree->sizes[b];
    tree->sizes[b] = 0;
}

/* Joins the two groups whose members are confused the most on average. */
static void join_closest(class_tree_t *tree, double *links)
{
    size_t count = tree->outputs, keep = 0, drop = 0;
    double strongest = 0;
    for (size_t b = 0; b < count; b++)
        for (size_t a = 0; a < b; a++) {
            double pairs = tree->sizes[a] * tree->sizes[b];
            if (pairs > 0 && (drop == 0 || links[b * count + a] / pairs > strongest)) {
                strongest = links[b * count + a] / pairs;
                keep = a;
                drop = b;
            }
        }
    for (size_t k = 0; k < count; k++)
        links[max_size(k, keep) * count + min_size(k, keep)] +=
            links[max_size(k, drop) * count + min_size(k, drop)];
    join(tree, keep, drop);
}

class_tree_t *class_tree_new(size_t outputs, const double *confusion)
{
    class_tree_t *tree = unjoined(outputs);
    if (confusion) {
        double *links = must_copy(confusion, outputs * outputs, sizeof *links);
        while (tree->joined + 1 < outputs)
            join_closest(tree, links);
        free(links);
        return tree;
    }
    for (size_t span = 1; span < outputs; span *= 2)
        for (size_t a = 0; a + span < outputs; a += 2 * span)
            join(tree, a, a + span);
    return tree;
}

class_tree_t *class_tree_copy(const class_tree_t *tree)
{
    class_tree_t *copy = unjoined(tree->outputs);
    for (size_t m = 0; m < tree->joined; m++)
        join(copy, tree->joins[m].a, tree->joins[m].b);
    return copy;
}

void class_tree_destroy(class_tree_t *tree)
{
    if (!tree)
        return;
    free(tree->joins);
    free(tree->sizes);
    free(tree);
}

void class_tree_write(const class_tree_t *tree, writer_t *out)
{
    for (size_t m = 0; m < tree->joined; m++) {
        put_u32(out, (uint32_t)tree->joins[m].a);
        put_u32(out, (uint32_t)tree->joins[m].b);
    }
}

class_tree_t *class_tree_read(size_t outputs, reader_t *in)
{
    class_tree_t *tree = unjoined(outputs);
    while (tree->joined + 1 < outputs) {
        size_t a = get_u32(in), b = get_u32(in);
        if (a >= b || b >= outputs || tree->sizes[a] == 0 || tree->sizes[b] == 0) {
            in->failed = true;
            class_tree_destroy(tree);
            return NULL;
        }
        join(tree, a, b);
    }
    return tree;
}

static void rotate(const join_t *step, double direction, size_t width, double *point)
{
    double size = step->size_a + step->size_b;
    cblas_drot((int)width, point + step->a * width, 1, point + step->b * width, 1, sqrt(step->size_a / size),
               direction * sqrt(step->size_b / size));
}

void class_tree_to_contrasts(const class_tree_t *tree, size_t width, double *point)
{
    for (size_t m = 0; m < tree->joined; m++)
        rotate(&tree->joins[m], 1, width, point);
}

void class_tree_to_classes(const class_tree_t *tree, size_t width, double *point)
{
    if (tree->joined > 0)
        vector_zero(width, point); /* a < b in every join, so the shift is in the first row */
    for (size_t m = tree->joined; m-- > 0;)
        rotate(&tree->joins[m], -1, width, point);
}

size_t class_tree_row(const class_tree_t *tree, size_t contrast)
{
    return tree->joined > 0 ? tree->joins[contrast].b : 0;
}

/* The curvature along a vector u of classes is the variance of u under the row's probabilities. A contrast
 * takes one value on each of its groups, and zero elsewhere. */
void class_tree_curvatures(const class_tree_t *tree, size_t rows, const double *weights,
                           double *probabilities, double *curvatures)
{
    for (size_t m = 0; m < tree->joined; m++) {
        join_t step = tree->joins[m];
        double size = step.size_a + step.size_b, apart = size / (step.size_a * step.size_b);
        double square_a = step.size_b / (step.size_a * size), square_b = step.size_a / (step.size_b * size);
        double *in_a = probabilities + step.a * LOSS_BATCH, *in_b = probabilities + step.b * LOSS_BATCH;
#pragma omp simd
        for (size_t i = 0; i < rows; i++) {
            double elsewhere = fabs(1 - in_a[i] - in_b[i]);
            curvatures[m * LOSS_BATCH + i] =
                weights[i] *
                (in_a[i] * in_b[i] * apart + elsewhere * (in_a[i] * square_a + in_b[i] * square_b));
            in_a[i] += in_b[i];
        }
    }
}
