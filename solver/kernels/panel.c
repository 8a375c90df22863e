#include "solver/kernels/panel.h"

#include "common/alloc.h"
#include "solver/problem.h"

enum { LINE = 8 }; /* doubles in a cache line, and in the widest vector */

static size_t whole_lines(size_t count)
{
    return (count + LINE - 1) / LINE * LINE;
}

bool panel_init(panel_t *panel, const dataset_t *dataset, size_t outputs)
{
    bool dense = outputs == 1, sparse = false;
    for (size_t b = 0; b < dataset->block_count; b++) {
        sparse |= dataset->blocks[b].starts != NULL;
        dense |= dataset->blocks[b].starts == NULL;
    }
    *panel = (panel_t){.outputs = outputs, .features = dataset->features};
    panel->stride = whole_lines(dataset->features) + LINE;

    /* The intercepts come first, where they also keep a block's shift of -1 inside the allocation. */
    size_t head = whole_lines(outputs), dense_size = dense ? outputs * panel->stride : 0;
    size_t sparse_size = sparse && outputs > 1 ? outputs * dataset->features + LINE : 0;
    panel->size = head + dense_size + sparse_size;
    panel->memory = try_alloc(panel->size + LINE, sizeof(double), NULL);
    if (!panel->memory)
        return false;
    panel->intercepts = panel->memory + (LINE - (uintptr_t)panel->memory / sizeof(double) % LINE);
    panel->by_output = dense ? panel->intercepts + head : NULL;
    panel->by_feature = sparse_size ? panel->intercepts + head + dense_size : NULL;
    if (outputs == 1)
        panel->by_feature = panel->by_output;
    return true;
}

void panel_release(panel_t *panel)
{
    free(panel->memory);
    *panel = (panel_t){0};
}

void panel_zero(panel_t *panel)
{
    vector_zero(panel->size, panel->intercepts);
}

static bool is_transposed(const panel_t *panel)
{
    return panel->by_feature && panel->outputs > 1;
}

void panel_set(panel_t *panel, const double *point)
{
    size_t features = panel->features, outputs = panel->outputs;
    for (size_t k = 0; k < outputs; k++) {
        panel->intercepts[k] = point[k * (features + 1) + features];
        if (panel->by_output)
            vector_copy(features, point + k * (features + 1), panel->by_output + k * panel->stride);
    }
    for (size_t j = 0; is_transposed(panel) && j < features; j++)
        for (size_t k = 0; k < outputs; k++)
            panel->by_feature[j * outputs + k] = point[k * (features + 1) + j];
}

void panel_add_to(const panel_t *panel, double factor, double *point)
{
    size_t features = panel->features, outputs = panel->outputs;
    for (size_t k = 0; k < outputs; k++) {
        point[k * (features + 1) + features] += factor * panel->intercepts[k];
        if (panel->by_output)
            vector_add(features, factor, panel->by_output + k * panel->stride, point + k * (features + 1));
    }
    for (size_t j = 0; is_transposed(panel) && j < features; j++)
        for (size_t k = 0; k < outputs; k++)
            point[k * (features + 1) + j] += factor * panel->by_feature[j * outputs + k];
}
