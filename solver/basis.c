#include "solver/basis.h"

#include <math.h>

#include "common/alloc.h"

/* Of a direction's length. A smaller remainder would widen what counts as flat by more than its inverse. */
static const double TANGLED = 0.01;

void basis_release(basis_t *basis)
{
    free(basis->directions);
    free(basis->coordinates);
    *basis = (basis_t){.size = basis->size};
}

ptrdiff_t basis_find(const basis_t *basis, size_t coordinate)
{
    for (size_t d = 0; d < basis->derived; d++)
        if (basis->coordinates[d] == coordinate)
            return (ptrdiff_t)d;
    return -1;
}

static bool append(basis_t *basis, size_t coordinate)
{
    size_t *coordinates = try_resize(basis->coordinates, basis->derived + 1, sizeof *coordinates, NULL);
    if (!coordinates)
        return false;
    basis->coordinates = coordinates;
    double *directions =
        try_resize(basis->directions, (basis->derived + 1) * basis->size, sizeof *directions, NULL);
    if (!directions)
        return false;
    basis->directions = directions;
    coordinates[basis->derived++] = coordinate;
    return true;
}

bool basis_replace(basis_t *basis, size_t coordinate, const double *direction)
{
    ptrdiff_t found = basis_find(basis, coordinate);
    size_t position = found < 0 ? basis->derived : (size_t)found;
    if (found < 0 && !append(basis, coordinate))
        return false;
    vector_copy(basis->size, direction, basis->directions + position * basis->size);
    return true;
}

bool basis_copy(basis_t *copy, const basis_t *basis)
{
    bool ok = true;
    *copy = (basis_t){.size = basis->size};
    for (size_t d = 0; ok && d < basis->derived; d++)
        ok = basis_replace(copy, basis->coordinates[d], basis->directions + d * basis->size);
    return ok;
}

void basis_combine(const basis_t *basis, const double *amounts, double *point)
{
    vector_copy(basis->size, amounts, point);
    for (size_t d = 0; d < basis->derived; d++)
        point[basis->coordinates[d]] = 0;
    for (size_t d = 0; d < basis->derived; d++)
        vector_add(basis->size, amounts[basis->coordinates[d]], basis->directions + d * basis->size, point);
}

static double scaled_dot(size_t size, const double *x, const double *y, const double *units)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (size_t a = 0; a < size; a++)
        sum += (x[a] * units[a]) * (y[a] * units[a]);
    return sum;
}

/* Leaves in the place after the `count` orthonormal `flats` what they leave of a direction. */
static double remainder_length(size_t size, const double *direction, double *flats, size_t count,
                               const double *units)
{
    double *remainder = flats + count * size;
    vector_copy(size, direction, remainder);
    for (size_t i = 0; i < count; i++)
        vector_add(size, -scaled_dot(size, flats + i * size, remainder, units), flats + i * size, remainder);
    return sqrt(scaled_dot(size, remainder, remainder, units));
}

bool basis_untangle(basis_t *basis, const bool *flat, const double *units, double *work)
{
    size_t size = basis->size, count = 0;
    bool changed = false;
    for (int turn = 0; turn < 2; turn++)
        for (size_t d = 0; d < basis->derived; d++) {
            bool is_flat = flat[basis->coordinates[d]];
            if (is_flat != (turn == 0))
                continue;
            double *direction = basis->directions + d * size, *remainder = work + count * size;
            double length = remainder_length(size, direction, work, count, units);
            if (length < TANGLED * sqrt(scaled_dot(size, direction, direction, units))) {
                vector_copy(size, remainder, direction);
                changed = true;
            } else if (is_flat && length > 0) {
                vector_scale(size, 1 / length, remainder);
                count++;
            }
        }
    return changed;
}

void basis_write(const basis_t *basis, writer_t *out)
{
    put_u32(out, (uint32_t)basis->derived);
    put_f64s(out, basis->directions, basis->derived * basis->size);
}

bool basis_read(basis_t *basis, reader_t *in)
{
    size_t derived = get_u32(in);
    in->failed |= derived > basis->size;
    if (!reader_has(in, derived * basis->size, sizeof(double)))
        return true;
    bool ok = true;
    basis->directions = vector_try_new(derived * basis->size, &ok);
    if (!ok)
        return false;
    basis->derived = derived;
    get_vector(in, derived * basis->size, basis->directions);
    return true;
}
