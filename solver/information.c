#include "solver/information.h"

#include <math.h>

#include "solver/commands.h"
#include "solver/moments.h"
#include "solver/packing.h"

information_layout_t layout_of(const problem_t *problem, size_t tail_first, size_t tail, size_t derived)
{
    information_layout_t layout = {.features = problem->features,
                                   .outputs = problem->outputs,
                                   .tail_first = tail_first,
                                   .tail = tail,
                                   .per_class = problem->features - tail + problem->intercept,
                                   .intercept = problem->intercept};
    layout.base = (problem->outputs - layout_first_class(&layout)) * layout.per_class;
    layout.head = layout.base + derived;
    return layout;
}

size_t layout_coordinate(const information_layout_t *layout, size_t column)
{
    size_t start = (column / layout->per_class + layout_first_class(layout)) * (layout->features + 1);
    size_t place = column % layout->per_class;
    if (layout->intercept && place == 0)
        return start + layout->features;
    place -= layout->intercept;
    return start + (place < layout->tail_first ? place : place + layout->tail);
}

double information_bytes(const information_layout_t *layout)
{
    double head = (double)layout->head, tail = (double)layout->tail;
    return (SUM_COUNT + (head + tail) * (1 + head) + 3 * tail) * sizeof(double);
}

bool information_init(information_t *sums, const information_layout_t *layout)
{
    *sums = (information_t){.layout = *layout, .count = (size_t)information_bytes(layout) / sizeof(double)};
    sums->numbers = try_alloc(sums->count, sizeof(double), NULL);
    if (!sums->numbers)
        return false;
    sums->totals = sums->numbers;
    sums->gradient = sums->totals + SUM_COUNT;
    sums->resist_falling = sums->gradient + layout_columns(layout);
    sums->resist_rising = sums->resist_falling + layout->tail;
    sums->diagonal = sums->resist_rising + layout->tail;
    sums->cross = sums->diagonal + layout->tail;
    sums->square = sums->cross + layout->tail * layout->head;
    return true;
}

void information_release(information_t *sums)
{
    free(sums->numbers);
    *sums = (information_t){0};
}

void information_merge(information_t *sums, const information_t *part)
{
    vector_add(sums->count, 1, part->numbers, sums->numbers);
    sums->largest_move = fmax(sums->largest_move, part->largest_move);
}

void information_write(const information_t *sums, writer_t *out)
{
    bool finite = vector_is_finite(sums->count, sums->numbers) && isfinite(sums->largest_move);
    put_u8(out, finite ? ANSWER_FINITE : ANSWER_OVERFLOW);
    if (!finite)
        return;
    put_f64(out, sums->largest_move);
    put_f64s(out, sums->numbers, (size_t)(sums->square - sums->numbers));
    for (size_t b = 0; b < sums->layout.head; b++)
        put_f64s(out, sums->square + b * sums->layout.head, b + 1);
}

void information_add_answer(information_t *sums, reader_t *in)
{
    answer_t answer = get_u8(in);
    in->failed |= answer > ANSWER_FINITE;
    if (answer == ANSWER_OVERFLOW && reader_done(in))
        sums->totals[SUM_LOSS] = INFINITY;
    if (answer != ANSWER_FINITE)
        return;
    size_t head = sums->layout.head, at = 0, before_square = (size_t)(sums->square - sums->numbers);
    double move = get_finite(in);
    packed_t part = get_packed(in, before_square + triangle_size(head), false);
    if (!reader_done(in))
        return;
    sums->largest_move = fmax(sums->largest_move, move);
    for (; at < before_square; at++)
        sums->numbers[at] += packed_double(part.bytes, at);
    for (size_t b = 0; b < head; b++)
        for (size_t a = 0; a <= b; a++)
            sums->square[b * head + a] += packed_double(part.bytes, at++);
}
