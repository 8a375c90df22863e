#include "data/arrays/matrix_loader.h"

#include <math.h>
#include <stdatomic.h>

#include "common/alloc.h"
#include "common/limits.h"
#include "common/team.h"
#include "data/store/loops.h"

enum {
    STRIP_VALUES = 1 << 14, /* stay in the cache from their copy to their hash */
    LEAST_STRIP_ROWS = 8,   /* a cache line of each column */
};

typedef struct {
    const matrix_loader_t *loader;
    matrix_block_t *blocks;
    size_t count;
    atomic_size_t next;
} block_queue_t;

bool matrix_loader_start(matrix_loader_t *loader, source_set_t *loaded, const char *form, err_t *err)
{
    if (loader->columns > LIMIT_FEATURES)
        return err_fail(err, "the matrix has more than the limit of %d columns", LIMIT_FEATURES);
    if (!source_set_reserve(loaded, 1, 1, err))
        return false;
    char *description = must_format("a %s matrix in memory, %zu column%s", form, loader->columns,
                                    name_plural(loader->columns));
    loader->source = array_source_add(loaded, must_alloc(1, sizeof(array_source_t)), "the matrix",
                                      description, loader->rows->first_row);
    loader->source->format = FORMAT_LIBSVM;
    loader->source->matrix = true;
    loader->source->classes = loader->rows->classes;
    loader->arena = &loaded->packers->values;
    return true;
}

bool matrix_loader_add(matrix_loader_t *loader, matrix_block_t block, err_t *err)
{
    if (!writer_reserve(&loader->blocks, sizeof block, err))
        return false;
    put_raw(&loader->blocks, &block, sizeof block);
    return true;
}

bool matrix_check_elements(elements_t elements, size_t count, const char *what, err_t *err)
{
    size_t size = element_size(elements.type);
    if (size == 0)
        return err_usage(err, "the matrix's %s have an unknown type", what);
    return (count == 0 || (elements.data && (uintptr_t)elements.data % size == 0)) ||
           err_usage(err, "the matrix's %s are absent or misaligned", what);
}

static bool all_finite(const block_t *block, size_t first, size_t count)
{
    const char *values = (const char *)block->values + first * form_size(block->form);
    return store_loops()->all_finite(values, block->form == VALUES_FLOAT, count);
}

static const char *fault_of(double value)
{
    return isnan(value) ? "NaN" : "infinite";
}

static bool check_values(const block_t *block, size_t row, err_t *err)
{
    size_t first = block->starts ? block->starts[row] : row * block->stride;
    size_t count = block->starts ? block->starts[row + 1] - first : block->columns;
    if (all_finite(block, first, count))
        return true;
    size_t at = first;
    while (isfinite(block_stored(block, block->form, at)))
        at++;
    return err_fail(err, "column %zu is %s", block->starts ? block->indices[at] : at - first,
                    fault_of(block_stored(block, block->form, at)));
}

static bool check_label_and_weight(const matrix_rows_t *rows, size_t row, err_t *err)
{
    if (rows->labels && !isfinite(rows->labels[row]))
        return err_fail(err, "the label is %s", fault_of(rows->labels[row]));
    double label = rows->labels ? rows->labels[row] : 0;
    if (rows->classes.count > 0 &&
        (label < 0 || label >= (double)rows->classes.count || label != floor(label)))
        return err_fail(err, "the label %g is not a position among the %zu classes", label,
                        rows->classes.count);
    return !rows->weights || (isfinite(rows->weights[row]) && rows->weights[row] >= 0) ||
           err_fail(err, "a weight must be a finite number that is not negative, not %g", rows->weights[row]);
}

static bool labels_are_sound(const matrix_rows_t *rows, size_t first, size_t count)
{
    if (!rows->weights && rows->classes.count == 0)
        return !rows->labels || store_loops()->all_finite(rows->labels + first, false, count);
    err_t err;
    for (size_t row = first; row < first + count; row++)
        if (!check_label_and_weight(rows, row, &err))
            return false;
    return true;
}

static void take_values(matrix_block_t *made, size_t first, size_t count)
{
    size_t size = form_size(made->block.form);
    made->sound &= all_finite(&made->block, first, count);
    segment_hash(&made->segment, (const char *)made->block.values + first * size, count * size);
}

static void take_sparse(matrix_block_t *made)
{
    const block_t *block = &made->block;
    size_t count = block->starts[block->rows];
    segment_hash(&made->segment, block->starts, (block->rows + 1) * sizeof *block->starts);
    segment_hash(&made->segment, block->indices, count * sizeof *block->indices);
    for (size_t first = 0; first < count; first += STRIP_VALUES)
        take_values(made, first, min_size(STRIP_VALUES, count - first));
}

static void take_dense(const matrix_loader_t *loader, matrix_block_t *made)
{
    const block_t *block = &made->block;
    bool has_gaps = block->stride != block->columns;
    size_t strip = has_gaps ? 1 : max_size(STRIP_VALUES / (block->columns + 1), LEAST_STRIP_ROWS);
    for (size_t top = 0; top < block->rows; top += strip) {
        size_t rows = min_size(strip, block->rows - top);
        if (made->to_copy)
            loader->copy(loader, made, top, rows);
        take_values(made, top * block->stride, rows * block->columns);
    }
}

static void make_segment(const matrix_loader_t *loader, matrix_block_t *made)
{
    const matrix_rows_t *rows = loader->rows;
    segment_t *segment = &made->segment;
    *segment = (segment_t){
        .rows = made->block.rows, .block_count = 1, .first_line = made->first, .width = loader->columns};
    made->sound = labels_are_sound(rows, made->first, segment->rows);
    if (made->block.starts)
        take_sparse(made);
    else
        take_dense(loader, made);
    for (size_t i = 0; made->first == 0 && i < rows->classes.count; i++)
        segment_hash(segment, rows->classes.items[i], strlen(rows->classes.items[i]));
    if (rows->labels) {
        segment->labels = rows->labels + made->first;
        segment_hash(segment, segment->labels, segment->rows * sizeof(double));
    }
    if (rows->weights) {
        segment->weights = rows->weights + made->first;
        segment_hash(segment, segment->weights, segment->rows * sizeof(double));
    }
}

static void make_segments(void *context, size_t member)
{
    (void)member;
    block_queue_t *queue = context;
    for (size_t i; (i = atomic_fetch_add(&queue->next, 1)) < queue->count;)
        make_segment(queue->loader, &queue->blocks[i]);
}

static bool add_segment(const matrix_loader_t *loader, matrix_block_t *made, err_t *err)
{
    for (size_t row = 0; !made->sound && row < made->block.rows; row++)
        if (!check_values(&made->block, row, err) ||
            !check_label_and_weight(loader->rows, made->first + row, err))
            return source_blame_line(loader->source, made->first + row, err);
    packed_block_t packed = {made->block, NULL};
    return (made->segment.blocks = arena_copy(loader->arena, &packed, sizeof packed, err)) &&
           array_source_add_segment(loader->source, &made->segment, err);
}

bool matrix_loader_finish(matrix_loader_t *loader, bool ok, err_t *err)
{
    block_queue_t queue = {loader, (void *)loader->blocks.data,
                           .count = ok ? loader->blocks.size / sizeof(matrix_block_t) : 0};
    size_t whole_blocks = queue.count - min_size(queue.count, 1);
    team_t *team = team_new(max_size(min_size(loader->rows->threads, whole_blocks), 1));
    team_run(team, make_segments, &queue);
    team_destroy(team);
    for (size_t i = 0; ok && i < queue.count; i++)
        ok = add_segment(loader, &queue.blocks[i], err);
    writer_release(&loader->blocks);
    return ok;
}
