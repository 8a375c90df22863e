/* A number needs as many places as it has decimals, and has room for only so many. It votes for each count of
 * places between the two. */
#include "data/store/scaling.h"

#include <math.h>

#include "common/alloc.h"
#include "common/decimal.h"

enum {
    SAMPLED_VALUES = 1024, /* enough to tell a few misfits from many */
    SAMPLED_ROWS = 128,    /* the same for each column; a count of votes fits in a byte */
    PLACES = DECIMAL_EXACT_POWER + 1,
};

typedef struct {
    int least, most; /* none suits if least is the greater */
} places_t;

static places_t places_for(double value)
{
    double size = fabs(value);
    int most = -1;
    while (size > 0 && most + 1 < PLACES && size * decimal_powers[most + 1] <= INT32_MAX)
        most++;
    uint32_t digits = most < 0 ? 0 : (uint32_t)(size * decimal_powers[most] + 0.5);
    if (digits == 0 || digits / decimal_powers[most] != size)
        return (places_t){1, 0};
    int least = most;
    for (; least > 0 && digits % 10 == 0; least--)
        digits /= 10;
    return (places_t){least, most};
}

/* Of equals it takes the middle, which leaves room both for larger values and for more decimals. */
static double elect(const unsigned votes[PLACES], double otherwise)
{
    int first = 0;
    for (int places = 1; places < PLACES; places++)
        if (votes[places] > votes[first])
            first = places;
    int last = first;
    while (last + 1 < PLACES && votes[last + 1] == votes[first])
        last++;
    return votes[first] > 0 ? decimal_powers[(first + last + 1) / 2] : otherwise;
}

double scaling_for_all(const parsed_rows_t *rows)
{
    unsigned votes[PLACES] = {0};
    size_t step = rows->count / SAMPLED_VALUES + 1;
    for (size_t i = 0, turn = 0; i + step <= rows->count; i += step, turn++) {
        places_t suited = places_for(rows->values[i + turn % step]); /* not the same column each time */
        for (int places = suited.least; places <= suited.most; places++)
            votes[places]++;
    }
    return elect(votes, 1);
}

bool scaling_for_columns(const parsed_rows_t *rows, size_t first, size_t columns, double otherwise,
                         double *powers, err_t *err)
{
    uint8_t(*votes)[PLACES] = try_alloc(columns, sizeof *votes, err);
    if (!votes)
        return false;
    for (size_t row = 0; row < rows->rows; row += rows->rows / SAMPLED_ROWS + 1) {
        size_t start = parsed_row_start(rows, row), end = parsed_row_start(rows, row + 1);
        for (size_t i = start; i < end; i++) {
            places_t suited = places_for(rows->values[i]);
            for (int places = suited.least; places <= suited.most; places++)
                votes[rows->indices ? rows->indices[i] - first : i - start][places]++;
        }
    }
    for (size_t column = 0; column < columns; column++) {
        unsigned counted[PLACES];
        for (int places = 0; places < PLACES; places++)
            counted[places] = votes[column][places];
        powers[column] = elect(counted, otherwise);
    }
    free(votes);
    return true;
}
