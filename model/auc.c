/* A pair of rows is surely in order, or surely out of it, when their bins do not overlap. Every other pair is
 * counted as half, which is wrong by at most a half. So with W and L the shares of the sure pairs,
 *
 *     AUC = (1 + W - L) / 2,  to within  (1 - W - L) / 2. */
#include "model/auc.h"

#include <float.h>
#include <math.h>

#include "common/alloc.h"

enum {
    TAIL_SHARE = 100,   /* one row in so many at each end may be an outlier, and does not widen the cells */
    GRID_BITS = 12,     /* the others span up to 2^12 cells, so a full histogram has a few for each bin */
    FINEST_BITS = 40,   /* a cell is no finer than this many bits of a score, so its ends are exact */
    FARTHEST_BITS = 50, /* outliers beyond so many cells from zero share one, for the same reason */
};

static int compare_scores(const void *a, const void *b)
{
    double first = ((const ranked_t *)a)->score, second = ((const ranked_t *)b)->score;
    return (first > second) - (first < second);
}

double auc_exact(ranked_t *rows, size_t count)
{
    qsort(rows, count, sizeof *rows, compare_scores);
    double positives = 0, negatives = 0, wins = 0;
    for (size_t first = 0, end = 0; first < count; first = end) {
        double tied_positives = 0, tied_negatives = 0;
        do {
            tied_positives += fmax(rows[end].weight, 0);
            tied_negatives -= fmin(rows[end].weight, 0);
        } while (++end < count && rows[end].score == rows[first].score);
        wins += tied_positives * (negatives + tied_negatives / 2);
        positives += tied_positives;
        negatives += tied_negatives;
    }
    return wins / (positives * negatives);
}

/* A power of two, so that the ends of a cell are round numbers and shards' cells nest. */
static double choose_cell_width(const ranked_t *rows, size_t count)
{
    size_t tail = count / TAIL_SHARE;
    if (rows[tail].score == rows[count - 1 - tail].score)
        tail = 0;
    double low = rows[tail].score, high = rows[count - 1 - tail].score;
    double size = fmax(fabs(low), fabs(high)), half_span = high > low ? high / 2 - low / 2 : size;
    double width = fmax(ldexp(half_span, 2 - GRID_BITS), ldexp(size, -FINEST_BITS));
    return ldexp(1, ilogb(fmax(width, DBL_MIN)));
}

static score_bin_t cell_of(double score, double width)
{
    double position = floor(score / width), farthest = ldexp(1, FARTHEST_BITS);
    if (position >= farthest)
        return (score_bin_t){.low = farthest * width, .high = INFINITY};
    if (position < -farthest)
        return (score_bin_t){.low = -INFINITY, .high = -farthest * width};
    position -= position * width > score; /* the quotient of a tiny negative score rounds to zero */
    return (score_bin_t){.low = position * width, .high = (position + 1) * width};
}

typedef struct {
    score_bin_t bin;
    size_t rows[2];
} counted_bin_t;

static void join(counted_bin_t *lower, const counted_bin_t *upper)
{
    lower->bin.high = upper->bin.high;
    for (size_t i = 0; i < 2; i++) {
        lower->bin.weights[i] += upper->bin.weights[i];
        lower->rows[i] += upper->rows[i];
    }
}

static bool hides_its_rows(const counted_bin_t *bin, size_t least_rows)
{
    return (bin->rows[0] == 0 || bin->rows[0] >= least_rows) &&
           (bin->rows[1] == 0 || bin->rows[1] >= least_rows);
}

/* The number with the fewest binary digits from `low` to `high`, which are ends of cells. */
static double roundest_between(double low, double high)
{
    if (low <= 0 && high >= 0)
        return 0;
    double step = ldexp(1, ilogb(fmax(fabs(low), fabs(high))));
    while (ceil(low / step) * step > high)
        step /= 2;
    return ceil(low / step) * step;
}

static void close_gaps(score_bin_t *bins, size_t count)
{
    bins[0].low = -INFINITY;
    bins[count - 1].high = INFINITY;
    for (size_t i = 1; i < count; i++)
        bins[i - 1].high = bins[i].low = roundest_between(bins[i - 1].high, bins[i].low);
}

/* A bin ends at the end of a cell, once it has its share of the rows. */
static size_t fill_bins(const ranked_t *rows, size_t count, size_t least_rows, counted_bin_t *bins)
{
    double width = choose_cell_width(rows, count);
    size_t share = (count + AUC_MOST_BINS - 1) / AUC_MOST_BINS, made = 0;
    for (const ranked_t *row = rows; row < rows + count; row++) {
        counted_bin_t one = {.bin = cell_of(row->score, width)}, *last = &bins[made - (made > 0)];
        one.bin.weights[row->weight > 0] = fabs(row->weight);
        one.rows[row->weight > 0] = 1;
        if (made > 0 && (row->score < last->bin.high || last->rows[0] + last->rows[1] < share ||
                         !hides_its_rows(last, least_rows)))
            join(last, &one);
        else
            bins[made++] = one;
    }
    for (; made > 1 && !hides_its_rows(&bins[made - 1], least_rows); made--)
        join(&bins[made - 2], &bins[made - 1]);
    return made;
}

size_t auc_make_bins(ranked_t *rows, size_t count, size_t least_rows, score_bin_t *bins)
{
    size_t weighty = 0;
    for (size_t i = 0; i < count; i++) {
        if (rows[i].weight != 0 && !isfinite(rows[i].score))
            return 0;
        if (rows[i].weight != 0)
            rows[weighty++] = rows[i];
    }
    if (weighty == 0)
        return 0;
    qsort(rows, weighty, sizeof *rows, compare_scores);
    counted_bin_t counted[AUC_MOST_BINS];
    size_t made = fill_bins(rows, weighty, least_rows, counted);
    for (size_t i = 0; i < made; i++)
        bins[i] = counted[i].bin;
    if (least_rows > 0)
        close_gaps(bins, made);
    return made;
}

static int compare_highs(const void *a, const void *b)
{
    double first = ((const score_bin_t *)a)->high, second = ((const score_bin_t *)b)->high;
    return (first > second) - (first < second);
}

/* Of bins in the order of their high ends: how many end at or below the score. */
static size_t count_below(const score_bin_t *bins, size_t count, double score)
{
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (bins[middle].high <= score)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* `below` has zeros, and gets each class's weight in the first so many bins. */
static auc_estimate_t estimate_sorted(const score_bin_t *bins, size_t count, double (*below)[2])
{
    for (size_t i = 0; i < count; i++)
        for (size_t k = 0; k < 2; k++)
            below[i + 1][k] = below[i][k] + bins[i].weights[k];
    const double *totals = below[count];
    if (!(totals[0] > 0 && totals[1] > 0))
        return (auc_estimate_t){NAN, NAN};
    double in_order = 0, out_of_order = 0;
    for (const score_bin_t *bin = bins; bin < bins + count; bin++) {
        const double *lower = below[count_below(bins, count, bin->low)];
        in_order += bin->weights[1] / totals[1] * (lower[0] / totals[0]);
        out_of_order += bin->weights[0] / totals[0] * (lower[1] / totals[1]);
    }
    return (auc_estimate_t){(1 + in_order - out_of_order) / 2, fmax(1 - in_order - out_of_order, 0) / 2};
}

auc_estimate_t auc_estimate(score_bin_t *bins, size_t count)
{
    double(*below)[2] = count > 0 ? try_alloc(count + 1, sizeof *below, NULL) : NULL;
    if (!below)
        return (auc_estimate_t){NAN, NAN};
    qsort(bins, count, sizeof *bins, compare_highs);
    auc_estimate_t estimate = estimate_sorted(bins, count, below);
    free(below);
    return estimate;
}
