#include "solver/worker/clusters.h"

#include "common/dict.h"
#include "common/random.h"
#include "solver/cluster_sums.h"

struct clusters {
    tally_t ids;       /* with the counts of their rows */
    size_t *starts;    /* of each cluster among the positions, and then the end */
    size_t *positions; /* of the rows, ascending within each cluster */
    bool *handed_over;
};

typedef void cluster_visitor_t(clusters_t *clusters, double id, size_t position);

static void visit_rows(clusters_t *clusters, const rows_t *rows, cluster_visitor_t *visit)
{
    double weights[LOSS_BATCH];
    for (size_t position = 0; position < rows->dataset->rows;) {
        batch_t batch = rows_batch(rows, position, LOSS_BATCH);
        rows_weigh(rows, batch, 1, weights);
        for (size_t i = 0; i < batch.count; i++, position++) {
            random_t hash = {batch.block->clusters[batch.first + i]};
            if (weights[i] > 0)
                visit(clusters, (double)(random_next(&hash) % CLUSTER_ID_LIMIT), position);
        }
    }
}

static void count_row(clusters_t *clusters, double id, size_t position)
{
    (void)position;
    tally_add(&clusters->ids, id, 1);
}

/* Each cluster's end moves up from its start. */
static void place_row(clusters_t *clusters, double id, size_t position)
{
    clusters->positions[clusters->starts[tally_find(&clusters->ids, id) + 1]++] = position;
}

clusters_t *clusters_new(const rows_t *rows)
{
    clusters_t *clusters = must_alloc(1, sizeof *clusters);
    visit_rows(clusters, rows, count_row);
    size_t count = clusters->ids.count;
    clusters->starts = try_alloc(count + 1, sizeof(size_t), NULL);
    clusters->positions = try_alloc(rows->dataset->rows, sizeof(size_t), NULL);
    clusters->handed_over = try_alloc(count, sizeof(bool), NULL);
    if (clusters->ids.failed || !clusters->starts || !clusters->positions || !clusters->handed_over) {
        clusters_destroy(clusters);
        return NULL;
    }
    for (size_t c = 1; c < count; c++)
        clusters->starts[c + 1] = clusters->starts[c] + (size_t)clusters->ids.entries[c - 1].amount;
    visit_rows(clusters, rows, place_row);
    return clusters;
}

void clusters_destroy(clusters_t *clusters)
{
    if (!clusters)
        return;
    tally_release(&clusters->ids);
    free(clusters->starts);
    free(clusters->positions);
    free(clusters->handed_over);
    free(clusters);
}

void clusters_write_ids(const clusters_t *clusters, writer_t *out)
{
    put_u64(out, clusters->ids.count);
    for (size_t c = 0; c < clusters->ids.count; c++)
        put_u64(out, (uint64_t)clusters->ids.entries[c].number);
}

static void add_batch(information_rows_t *rows, cluster_gradient_t *gradient)
{
    for (size_t i = 0; i < rows->batch.count; i++) {
        information_rows_take(rows, i);
        for (size_t e = 0; e < rows->count; e++)
            cluster_gradient_add(gradient, rows->columns[e], rows->slope * rows->values[e]);
        if (rows->tail_count > 0)
            cluster_gradient_add(gradient, rows->layout->head + rows->tail_column,
                                 rows->slope * rows->tail_value);
    }
}

/* Neighbouring rows share a batch. */
static void sum_cluster(const clusters_t *clusters, size_t cluster, information_rows_t *rows,
                        cluster_gradient_t *gradient)
{
    const size_t *next = clusters->positions + clusters->starts[cluster],
                 *end = clusters->positions + clusters->starts[cluster + 1];
    cluster_gradient_clear(gradient);
    for (; next < end; next += rows->batch.count) {
        size_t run = 1;
        while (run < LOSS_BATCH && next + run < end && next[run] == *next + run)
            run++;
        exact_batch_load(&rows->batch, *next, *next + run);
        add_batch(rows, gradient);
    }
}

bool clusters_hand_over(clusters_t *clusters, const objective_t *objective,
                        const information_request_t *request, reader_t *in, writer_t *out)
{
    information_rows_t rows;
    cluster_gradient_t gradient = {0};
    bool ok = information_rows_init(&rows, objective, request) &&
              cluster_gradient_init(&gradient, layout_columns(&request->layout));
    for (size_t left = get_u32(in); ok && left > 0 && !in->failed; left--) {
        ptrdiff_t cluster = tally_find(&clusters->ids, (double)get_u64(in));
        in->failed |= cluster < 0 || clusters->handed_over[cluster];
        if (in->failed)
            break;
        clusters->handed_over[cluster] = true;
        sum_cluster(clusters, (size_t)cluster, &rows, &gradient);
        cluster_gradient_write(&gradient, out);
    }
    cluster_gradient_release(&gradient);
    information_rows_release(&rows);
    return ok;
}

bool clusters_square(const clusters_t *clusters, const objective_t *objective,
                     const information_request_t *request, const double *regressions, size_t part,
                     size_t parts, information_t *sums)
{
    information_rows_t rows;
    cluster_gradient_t gradient = {0};
    cluster_squares_t squares = {0};
    bool ok = information_rows_init(&rows, objective, request) &&
              cluster_gradient_init(&gradient, layout_columns(&request->layout)) &&
              cluster_squares_init(&squares, sums, regressions);
    size_t count = clusters->ids.count;
    for (size_t c = 0; ok && c < count; c++) {
        if (clusters->handed_over[c] || clusters->starts[c] * parts / clusters->starts[count] != part)
            continue;
        sum_cluster(clusters, c, &rows, &gradient);
        cluster_squares_add(&squares, &gradient);
    }
    cluster_squares_finish(&squares);
    cluster_gradient_release(&gradient);
    information_rows_release(&rows);
    return ok;
}
