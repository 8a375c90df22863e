#include "solver/master/arrow.h"

#include <cblas.h>

#include "common/alloc.h"

enum { STEP_VECTORS = 10 };

bool arrow_init(arrow_t *arrow, size_t features, const bool *in_head)
{
    feature_list_t head = {.at = must_alloc(ARROW_MOST_HEAD + 1, sizeof(uint32_t))};
    for (size_t j = 0; j < features && head.count < ARROW_MOST_HEAD; j++)
        if (in_head[j])
            head.at[head.count++] = (uint32_t)j;
    head.at[head.count++] = (uint32_t)features;
    *arrow = (arrow_t){.size = features + 1, .head = head.count, .variables = head.at};
    arrow->columns = feature_list_positions(&head, arrow->size);
    bool ok = arrow->columns != NULL;
    arrow->products = vector_try_new(arrow->size * arrow->head, &ok);
    arrow->diagonal = vector_try_new(arrow->size, &ok);
    return ok;
}

void arrow_release(arrow_t *arrow)
{
    free(arrow->variables);
    free(arrow->columns);
    free(arrow->products);
    free(arrow->diagonal);
    *arrow = (arrow_t){0};
}

double arrow_bytes(size_t features, size_t head)
{
    double size = (double)features + 1, columns = (double)head + 1;
    return (size * (columns + STEP_VECTORS) + 3 * columns * columns) * sizeof(double);
}

void arrow_clear(arrow_t *arrow)
{
    vector_zero(arrow->size * arrow->head, arrow->products);
    vector_zero(arrow->size, arrow->diagonal);
}

size_t arrow_head_among(const arrow_t *arrow, const feature_list_t *held, uint32_t *own)
{
    return feature_list_among(held, arrow->columns, arrow->head, own);
}

size_t arrow_part_size(const arrow_t *arrow, const feature_list_t *held)
{
    uint32_t own[ARROW_MOST_HEAD];
    return held->count * (arrow_head_among(arrow, held, own) + 1);
}

void arrow_add_part(arrow_t *arrow, const feature_list_t *held, packed_t part)
{
    uint32_t columns[ARROW_MOST_HEAD];
    size_t count = arrow_head_among(arrow, held, columns);
    for (size_t c = 0; c < count; c++)
        columns[c] = arrow->columns[held->at[columns[c]]];
    for (size_t i = 0, at = 0; i < held->count; i++) {
        double *row = arrow->products + held->at[i] * arrow->head;
        for (size_t c = 0; c < count; c++)
            row[columns[c]] += packed_double(part.bytes, at++);
        arrow->diagonal[held->at[i]] += packed_double(part.bytes, at++);
    }
}

void arrow_complete(arrow_t *arrow, const double *firsts, const problem_t *problem)
{
    size_t head = arrow->head;
    for (size_t j = 0; j < arrow->size; j++) {
        arrow->products[j * head + head - 1] = firsts[j];
        arrow->diagonal[j] =
            arrow->columns[j] < head ? 0 : arrow->diagonal[j] + problem_penalty_on(problem, j).l2;
    }
    for (size_t a = 0; a < head; a++) {
        double *row = arrow->products + arrow->variables[a] * head;
        for (size_t b = 0; b < a; b++) {
            double *mirror = arrow->products + arrow->variables[b] * head + a;
            row[b] = *mirror += row[b];
        }
        row[a] += problem_penalty_on(problem, arrow->variables[a]).l2;
    }
}

void arrow_times(const arrow_t *arrow, const double *vector, double *product)
{
    double in_head[ARROW_MOST_HEAD + 1], of_head[ARROW_MOST_HEAD + 1];
    int size = (int)arrow->size, head = (int)arrow->head;
    for (size_t a = 0; a < arrow->head; a++)
        in_head[a] = vector[arrow->variables[a]];
    cblas_dgemv(CblasRowMajor, CblasNoTrans, size, head, 1, arrow->products, head, in_head, 1, 0, product, 1);
    cblas_dgemv(CblasRowMajor, CblasTrans, size, head, 1, arrow->products, head, vector, 1, 0, of_head, 1);
    for (size_t j = 0; j < arrow->size; j++)
        product[j] += arrow->diagonal[j] * vector[j];
    for (size_t a = 0; a < arrow->head; a++)
        product[arrow->variables[a]] = of_head[a];
}
