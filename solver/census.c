#include "solver/census.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { FIELDS = sizeof(census_t) / sizeof(double), OFFSET_FIELDS = 2 };

void census_write(const census_t *census, bool has_offsets, writer_t *out)
{
    double fields[FIELDS];
    memcpy(fields, census, sizeof fields);
    for (size_t i = 0; i < (has_offsets ? FIELDS : FIELDS - OFFSET_FIELDS); i++)
        put_f64(out, fmax(fmin(fields[i], DBL_MAX), -DBL_MAX));
}

void census_read(census_t *census, bool has_offsets, reader_t *in)
{
    double fields[FIELDS] = {0};
    get_vector(in, has_offsets ? FIELDS : FIELDS - OFFSET_FIELDS, fields);
    memcpy(census, fields, sizeof fields);
    in->failed |= census->rows < 0 || census->rows != floor(census->rows) || census->rows > 0x1p53 ||
                  census->dense_values < 0 || census->sparse_values < 0 || census->threads < 1 ||
                  census->memory < 0 || census->training_mass < 0 || census->held_out_mass < 0 ||
                  census->least_weight < 0 || census->target_squares < 0 || census->row_squares < 0 ||
                  (census->rows == 0 && census->training_mass + census->held_out_mass > 0);
}

static void add_offsets(census_t *total, const census_t *part)
{
    double ours = total->log_exposure_sum, theirs = part->log_exposure_sum;
    if (!(census_mass(part, ROWS_ALL) > 0))
        return;
    total->offset_sum += part->offset_sum;
    total->log_exposure_sum =
        census_mass(total, ROWS_ALL) > 0 ? fmax(ours, theirs) + log1p(exp(-fabs(ours - theirs))) : theirs;
}

void census_add(census_t *total, const census_t *part)
{
    add_offsets(total, part);
    total->rows += part->rows;
    total->training_mass += part->training_mass;
    total->held_out_mass += part->held_out_mass;
    total->target_sum += part->target_sum;
    total->target_squares += part->target_squares;
    if (part->least_weight > 0 && (total->least_weight == 0 || part->least_weight < total->least_weight))
        total->least_weight = part->least_weight;
}

double census_mass(const census_t *census, row_choice_t rows)
{
    if (rows == ROWS_ALL)
        return census->training_mass + census->held_out_mass;
    return rows == ROWS_TRAINING ? census->training_mass : census->held_out_mass;
}
