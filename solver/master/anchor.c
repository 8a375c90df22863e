#include "solver/master/anchor.h"

#include <math.h>

void anchor_open(anchor_t *anchor, solve_t *solve, probe_t *probe, curvature_form_t form,
                 const double *confusion)
{
    anchor_release(anchor);
    anchor->sum = curvature_new(&solve->problem, form, confusion);
    anchor->part = curvature_new(&solve->problem, form, NULL);
    solve_allocated(solve, anchor->sum && anchor->part);
    probe_open(probe);
    solve->report->anchors++;
}

void anchor_release(anchor_t *anchor)
{
    curvature_destroy(anchor->sum);
    curvature_destroy(anchor->part);
    *anchor = (anchor_t){0};
}

void anchor_read(anchor_t *anchor, solve_t *solve, reader_t *in)
{
    evaluation_read(&solve->answer, solve->size, in);
    if (anchor->sum && isfinite(solve->answer.value))
        curvature_read_blocks(anchor->part, in);
}

bool anchor_add(anchor_t *anchor, solve_t *solve, probe_t *probe)
{
    if (!anchor->sum)
        return probe_add(probe, &solve->answer);
    for (size_t m = 0; isfinite(solve->answer.value) && m < anchor->sum->count; m++) {
        moments_t *block = &anchor->sum->blocks[m];
        moments_merge(block, &anchor->part->blocks[m]);
        if (!isfinite(block->mass) || !vector_is_finite(block->features, block->diagonal))
            probe->value = INFINITY;
    }
    if (!probe_add(probe, &solve->answer))
        return false;
    if (isfinite(probe->value) && solve_rise(solve, probe) <= INDISTINCT * probe->value)
        solve_set_scales(solve, anchor->sum);
    return true;
}

bool anchor_take(anchor_t *anchor, solve_t *solve, probe_t *probe, size_t shard, reader_t *in)
{
    anchor_read(anchor, solve, in);
    if (!reader_done(in))
        return false;
    solve_count_passes(solve, shard);
    return anchor_add(anchor, solve, probe);
}
