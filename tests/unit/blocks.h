/* Random datasets in every form of storage, each with a plain copy to check results against. */
#ifndef TESTS_UNIT_BLOCKS_H
#define TESTS_UNIT_BLOCKS_H

#include "common/random.h"
#include "data/store/dataset.h"
#include "solver/problem.h"

typedef enum { STORED_DENSE, STORED_SPARSE, STORED_MIXED, STORED_COUNT } storage_t;

typedef struct {
    dataset_t dataset;
    double *values; /* rows by features */
    double *targets, *weights;
} random_rows_t;

/* Blocks take each form in turn, with exceptions. Their padding holds NaN, which no result may pick up. */
random_rows_t *random_rows_new(const problem_t *problem, size_t rows, storage_t stored, random_t *random);
void random_rows_destroy(random_rows_t *sample);

double *random_point(const problem_t *problem, random_t *random); /* the caller frees */

#endif
