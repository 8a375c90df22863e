#include "solver/census.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { FIELDS = sizeof(census_t) / sizeof(double) };

void census_write(const census_t *census, writer_t *out)
{
    double fields[FIELDS];
    memcpy(fields, census, sizeof fields);
    for (size_t i = 0; i < FIELDS; i++)
        put_f64(out, fmax(fmin(fields[i], DBL_MAX), -DBL_MAX));
}

void census_read(census_t *census, reader_t *in)
{
    double fields[FIELDS];
    get_vector(in, FIELDS, fields);
    memcpy(census, fields, sizeof fields);
    in->failed |= census->rows < 0 || census->rows != floor(census->rows) || census->rows > 0x1p53 ||
                  census->dense_values < 0 || census->sparse_values < 0 || census->threads < 1 ||
                  census->memory < 0 || census->training_mass < 0 || census->held_out_mass < 0 ||
                  census->least_weight < 0 || census->target_squares < 0 || census->row_squares < 0 ||
                  (census->rows == 0 && census->training_mass + census->held_out_mass > 0);
}
