#include "common/alloc.h"
#include "solver/kernels/chunk.h"
#include "solver/kernels/simd.h"

enum {
    TOGETHER = 4,          /* rows or entries, with one output */
    GROUP = 6,             /* vectors of outputs that stay in registers along a row */
    CACHED_DOUBLES = 8192, /* the start of a table, where the commonest features are */
};

typedef double table_lanes_t
    __attribute__((vector_size(TABLE_LANES * sizeof(double)), aligned(8), may_alias));

SPECIALISED bool are_alike(const uint32_t *starts, size_t rows)
{
    uint32_t length = starts[1] - starts[0];
    return rows >= TOGETHER && starts[2] - starts[1] == length && starts[3] - starts[2] == length &&
           starts[4] - starts[3] == length;
}

SPECIALISED double product_at(const row_chunk_t *chunk, bool single, size_t at, const double *table)
{
    return chunk_value(chunk, single, at) * table[chunk->features[at]];
}

/* Rows of one length go side by side, which shares the cost of their loop. */
SPECIALISED void score_one(chunk_batch_t batch, const double *table, bool single, double *scores)
{
    const row_chunk_t chunk = *batch.chunk;
    const uint32_t *starts = chunk.starts + batch.first;
    for (size_t i = 0; i < batch.count;) {
        size_t at = starts[i], end = starts[i + 1], length = end - at;
        double sums[TOGETHER] = {0};
        if (are_alike(starts + i, batch.count - i)) {
            for (; at < end; at++) {
                UNROLLED
                for (size_t u = 0; u < TOGETHER; u++)
                    sums[u] += product_at(&chunk, single, at + u * length, table);
            }
            UNROLLED
            for (size_t u = 0; u < TOGETHER; u++)
                scores[i++] = sums[u] + table[batch.features];
            continue;
        }
        for (; at + TOGETHER <= end; at += TOGETHER) {
            UNROLLED
            for (size_t u = 0; u < TOGETHER; u++)
                sums[u] += product_at(&chunk, single, at + u, table);
        }
        for (; at < end; at++)
            sums[0] += product_at(&chunk, single, at, table);
        scores[i++] = (sums[0] + sums[1]) + (sums[2] + sums[3]) + table[batch.features];
    }
}

/* A row's features are distinct, so several can be loaded before any is stored. */
SPECIALISED void add_entries(const row_chunk_t *chunk, size_t at, size_t count, double factor, bool single,
                             bool squares, double *table)
{
    size_t features[TOGETHER];
    double sums[TOGETHER];
    UNROLLED
    for (size_t u = 0; u < count; u++) {
        double value = chunk_value(chunk, single, at + u);
        features[u] = chunk->features[at + u];
        sums[u] = table[features[u]] + factor * (squares ? value * value : value);
    }
    UNROLLED
    for (size_t u = 0; u < count; u++)
        table[features[u]] = sums[u];
}

/* Adding works on rows that are cached by now, so meanwhile it fetches as much of the next batch. */
SPECIALISED void add_one(chunk_batch_t batch, const double *factors, bool single, bool squares, double *table)
{
    const row_chunk_t chunk = *batch.chunk;
    const uint32_t *starts = chunk.starts + batch.first;
    size_t lead = batch.count == LOSS_BATCH ? starts[LOSS_BATCH] - starts[0] : 0;
    double total = 0;
    for (size_t i = 0; i < batch.count; i++) {
        double factor = factors[i];
        size_t at = starts[i], end = starts[i + 1];
        total += factor;
        if (lead > 0 && i % TOGETHER == 0) {
            size_t from = at + lead, to = starts[i + TOGETHER] + lead;
            prefetch_items(chunk.features, sizeof *chunk.features, from, to, FIRST_CACHE);
            prefetch_items(chunk.values, single ? sizeof(float) : sizeof(double), from, to, FIRST_CACHE);
        }
        for (; at + TOGETHER <= end; at += TOGETHER)
            add_entries(&chunk, at, TOGETHER, factor, single, squares, table);
        if ((end - at) & 2)
            add_entries(&chunk, at, 2, factor, single, squares, table);
        if ((end - at) & 1)
            add_entries(&chunk, end - 1, 1, factor, single, squares, table);
    }
    table[batch.features] += total;
}

/* One row against `count` vectors of outputs. */
SPECIALISED void score_group(chunk_batch_t batch, size_t i, size_t first, size_t count, const double *table,
                             double *scores)
{
    const row_chunk_t chunk = *batch.chunk;
    const uint32_t *starts = chunk.starts + batch.first;
    table_lanes_t sums[GROUP];
    UNROLLED
    for (size_t v = 0; v < count; v++)
        sums[v] = ((const table_lanes_t *)(table + batch.features * batch.stride + first))[v];
    for (size_t at = starts[i]; at < starts[i + 1]; at++) {
        const table_lanes_t *weights =
            (const table_lanes_t *)(table + chunk.features[at] * batch.stride + first);
        double value = chunk_value(&chunk, chunk.single, at);
        UNROLLED
        for (size_t v = 0; v < count; v++)
            sums[v] += value * weights[v];
    }
    UNROLLED
    for (size_t v = 0; v < count; v++)
        for (size_t lane = 0; lane < TABLE_LANES; lane++)
            scores[(first + v * TABLE_LANES + lane) * LOSS_BATCH + i] = sums[v][lane];
}

SPECIALISED void add_group(chunk_batch_t batch, size_t i, size_t first, size_t count, const double *factors,
                           bool squares, double *table)
{
    const row_chunk_t chunk = *batch.chunk;
    const uint32_t *starts = chunk.starts + batch.first;
    table_lanes_t row[GROUP];
    UNROLLED
    for (size_t v = 0; v < count; v++) {
        const double *from = factors + (first + v * TABLE_LANES) * LOSS_BATCH + i;
        const size_t step = LOSS_BATCH;
        row[v] = (table_lanes_t){from[0], from[step], from[2 * step], from[3 * step]};
        ((table_lanes_t *)(table + batch.features * batch.stride + first))[v] += row[v];
    }
    for (size_t at = starts[i], end = starts[i + 1]; at < end; at++) {
        table_lanes_t *sums = (table_lanes_t *)(table + chunk.features[at] * batch.stride + first);
        double value = chunk_value(&chunk, chunk.single, at);
        UNROLLED
        for (size_t v = 0; v < count; v++)
            sums[v] += (squares ? value * value : value) * row[v];
    }
}

/* The tables of many outputs outgrow the caches, so a row fetches the next one's lines while it works. */
SPECIALISED void prefetch_next_row(chunk_batch_t batch, size_t i, const double *table)
{
    const row_chunk_t *chunk = batch.chunk;
    size_t next = batch.first + i + 1, end = chunk->starts[min_size(next + 1, chunk->rows)];
    for (size_t at = chunk->starts[next]; at < end; at++)
        for (size_t k = 0; chunk->features[at] * batch.stride > CACHED_DOUBLES && k < batch.stride;
             k += LINE_DOUBLES)
            __builtin_prefetch(table + chunk->features[at] * batch.stride + k, 0, 2);
}

static void score_many(chunk_batch_t batch, const double *table, double *scores)
{
    const size_t group = (size_t)GROUP * TABLE_LANES;
    for (size_t i = 0; i < batch.count; i++) {
        size_t k = 0;
        prefetch_next_row(batch, i, table);
        for (; k + group <= batch.stride; k += group)
            score_group(batch, i, k, GROUP, table, scores);
        for (; k + group / 2 <= batch.stride; k += group / 2)
            score_group(batch, i, k, GROUP / 2, table, scores);
        for (; k < batch.stride; k += TABLE_LANES)
            score_group(batch, i, k, 1, table, scores);
    }
}

SPECIALISED void add_many(chunk_batch_t batch, const double *factors, bool squares, double *table)
{
    const size_t group = (size_t)GROUP * TABLE_LANES;
    for (size_t i = 0; i < batch.count; i++) {
        size_t k = 0;
        prefetch_next_row(batch, i, table);
        for (; k + group <= batch.stride; k += group)
            add_group(batch, i, k, GROUP, factors, squares, table);
        for (; k + group / 2 <= batch.stride; k += group / 2)
            add_group(batch, i, k, GROUP / 2, factors, squares, table);
        for (; k < batch.stride; k += TABLE_LANES)
            add_group(batch, i, k, 1, factors, squares, table);
    }
}

static void score(chunk_batch_t batch, const double *table, double *scores)
{
    if (batch.outputs > 1)
        score_many(batch, table, scores);
    else if (batch.chunk->single)
        score_one(batch, table, true, scores);
    else
        score_one(batch, table, false, scores);
}

SPECIALISED void add_any(chunk_batch_t batch, const double *factors, bool squares, double *table)
{
    if (batch.outputs > 1)
        add_many(batch, factors, squares, table);
    else if (batch.chunk->single)
        add_one(batch, factors, true, squares, table);
    else
        add_one(batch, factors, false, squares, table);
}

static void add(chunk_batch_t batch, const double *factors, double *table)
{
    add_any(batch, factors, false, table);
}

static void add_squares(chunk_batch_t batch, const double *factors, double *table)
{
    add_any(batch, factors, true, table);
}

/* With the feature outside the head taken last, every product has its place in the later entry's row. */
static void add_arrow(chunk_batch_t batch, const double *factors, arrow_sums_t arrow)
{
    const row_chunk_t chunk = *batch.chunk;
    const uint32_t *starts = chunk.starts + batch.first;
    for (size_t i = 0; i < batch.count; i++) {
        uint32_t columns[ARROW_MOST_ENTRIES], features[ARROW_MOST_ENTRIES];
        double values[ARROW_MOST_ENTRIES];
        size_t count = 0, end = starts[i + 1], outside = end;
        for (size_t at = starts[i]; at < end; at++) {
            columns[count] = arrow.columns[chunk.features[at]];
            features[count] = chunk.features[at];
            values[count] = chunk_value(&chunk, chunk.single, at);
            outside = columns[count] < arrow.head ? outside : at;
            count += columns[count] < arrow.head;
        }
        if (outside < end) {
            columns[count] = (uint32_t)arrow.head;
            features[count] = chunk.features[outside];
            values[count++] = chunk_value(&chunk, chunk.single, outside);
        }
        for (size_t a = 0; a < count; a++) {
            double *row = arrow.numbers + features[a] * (arrow.head + 1), factor = factors[i] * values[a];
            for (size_t b = 0; b <= a; b++)
                row[columns[b]] += factor * values[b];
        }
    }
}

const chunk_kernels_t ISA_NAME(chunk_kernels) = {score, add, add_squares, add_arrow};
