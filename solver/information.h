/* The sums behind standard errors: the answer to COMMAND_INFORMATION. Those of shards add up.
 *
 * Their variables are a point's coordinates in the order of a statistician's table: for each class but the
 * first, the intercept and then the features. The indicators of one large text column may be set apart as the
 * *tail*. No row has two of them, so their block is diagonal. The other variables, followed by a basis's
 * derived directions (solver/basis.h), are the columns of the *head*. */
#ifndef SOLVER_INFORMATION_H
#define SOLVER_INFORMATION_H

#include "solver/problem.h"

typedef struct {
    size_t features, outputs;
    size_t tail_first, tail; /* features; there is a tail only with one output */
    size_t per_class, base;  /* head columns that are coordinates: for one class, and for all */
    size_t head;             /* with the derived directions; the tail's columns are numbered from here */
    bool intercept;
} information_layout_t;

information_layout_t layout_of(const problem_t *problem, size_t tail_first, size_t tail, size_t derived);

static inline size_t layout_first_class(const information_layout_t *layout)
{
    return layout->outputs > 1;
}

static inline size_t layout_columns(const information_layout_t *layout)
{
    return layout->head + layout->tail;
}

/* The feature after the last is the intercept. */
static inline size_t layout_column(const information_layout_t *layout, size_t output, size_t feature)
{
    size_t start = (output - layout_first_class(layout)) * layout->per_class;
    if (feature == layout->features)
        return start;
    if (feature - layout->tail_first < layout->tail)
        return layout->head + feature - layout->tail_first;
    return start + layout->intercept + (feature < layout->tail_first ? feature : feature - layout->tail);
}

size_t layout_coordinate(const information_layout_t *layout, size_t column); /* of one of the base */

/* What multiplies each row's outer product. */
typedef enum {
    WEIGH_PLAIN,    /* its weight; under softmax, the curvature, which at zero is the same for every row */
    WEIGH_OBSERVED, /* the loss's curvature */
    WEIGH_FISHER,   /* the curvature's expected value */
    WEIGH_SLOPES,   /* its squared slope */
    WEIGH_COUNT,
} weighing_t;

/* Rows are left out as in solver/expansion.h. Only the first three totals and the resistances count them. */
typedef enum {
    SUM_LOSS,
    SUM_LEFT_OUT_LOSS,
    SUM_LEFT_OUT_ROWS,
    SUM_CURVATURE,
    SUM_PEARSON, /* squared slopes over curvatures; with one output */
    SUM_COUNT,
} information_total_t;

/* All the arrays lie in `numbers`, in this order. */
typedef struct {
    information_layout_t layout;
    double largest_move; /* of a row's score under the request's step */
    size_t count;
    double *numbers;

    double *totals;
    double *gradient;                       /* by column */
    double *resist_falling, *resist_rising; /* by tail column: 0 unless a row's loss is unbounded that way */
    double *diagonal;                       /* the tail's block */
    double *cross;                          /* a row for each tail column, of its entries against the head */
    double *square;                         /* the head's block, by columns; its upper triangle counts */
} information_t;

double information_bytes(const information_layout_t *layout);

bool information_init(information_t *sums, const information_layout_t *layout); /* false without memory */
void information_release(information_t *sums);

static inline double information_entry(const information_t *sums, size_t a, size_t b)
{
    return sums->square[max_size(a, b) * sums->layout.head + min_size(a, b)];
}

void information_merge(information_t *sums, const information_t *part);

/* An answer starts with an answer_t. Adding one changes nothing unless it is all of the reader. After an
 * overflow the loss is infinite. */
void information_write(const information_t *sums, writer_t *out);
void information_add_answer(information_t *sums, reader_t *in);

#endif
