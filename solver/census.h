/* What a task reports about its shard before a solve: the answer to COMMAND_SETUP. Weights include the
 * class weights. */
#ifndef SOLVER_CENSUS_H
#define SOLVER_CENSUS_H

#include "solver/commands.h"
#include "solver/problem.h"

typedef struct {
    double rows;
    double dense_values, sparse_values; /* as stored */
    double threads, memory;             /* what the worker can give to the job */
    double training_mass, held_out_mass;
    double least_weight; /* the smallest above zero, for each of its trials; 0 if there is none */
    double target_sum, target_squares; /* weighted */
    double row_squares;                /* an estimate of the mean squared length of a row */

    /* These are sent only if the rows have offsets. */
    double offset_sum;       /* weighted */
    double log_exposure_sum; /* the logarithm of the weighted sum of their exponentials, if there is any
                                weight */
} census_t;

void census_write(const census_t *census, bool has_offsets, writer_t *out);
void census_read(census_t *census, bool has_offsets, reader_t *in);

void census_add(census_t *total,
                const census_t *part); /* its rows, weights and targets; a total starts zeroed */
double census_mass(const census_t *census, row_choice_t rows);

#endif
