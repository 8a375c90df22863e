#include "solver/master/probe.h"

#include <math.h>
#include <string.h>

#include "common/alloc.h"
#include "solver/commands.h"

void evaluation_read(evaluation_t *evaluation, size_t size, reader_t *in)
{
    answer_t answer = get_u8(in);
    in->failed |= answer > ANSWER_FINITE;
    evaluation->value = INFINITY;
    if (answer != ANSWER_FINITE)
        return;
    evaluation->value = get_finite(in);
    in->failed |= evaluation->value < 0;
    get_vector(in, size, evaluation->gradient);
}

bool probe_init(probe_t *probe, size_t size, size_t shards)
{
    bool ok = true;
    *probe = (probe_t){
        .size = size, .shards = shards, .asked = must_alloc(shards, sizeof(bool)), .missing = shards};
    probe->point = vector_try_new(size, &ok);
    probe->gradient = vector_try_new(size, &ok);
    return ok;
}

void probe_release(probe_t *probe)
{
    free(probe->point);
    free(probe->gradient);
    free(probe->asked);
    *probe = (probe_t){0};
}

void probe_open(probe_t *probe)
{
    probe->value = 0;
    vector_zero(probe->size, probe->gradient);
    probe_ask_again(probe);
}

void probe_ask_again(probe_t *probe)
{
    probe->missing = probe->shards;
    memset(probe->asked, 0, probe->shards * sizeof(bool));
}

bool probe_ask(probe_t *probe, size_t shard)
{
    bool first = !probe->asked[shard];
    probe->asked[shard] = true;
    return first;
}

bool probe_add(probe_t *probe, const evaluation_t *evaluation)
{
    probe->value += evaluation->value;
    if (isfinite(probe->value))
        vector_add(probe->size, 1, evaluation->gradient, probe->gradient);
    if (--probe->missing > 0)
        return false;
    if (!vector_is_finite(probe->size, probe->gradient))
        probe->value = INFINITY;
    return true;
}

static bool request(probe_t *probe, size_t shard, solver_command_t command, writer_t *out)
{
    if (!probe_ask(probe, shard))
        return false;
    put_u8(out, (uint8_t)command);
    put_f64s(out, probe->point, probe->size);
    return true;
}

bool probe_request(probe_t *probe, size_t shard, writer_t *out)
{
    return request(probe, shard, COMMAND_EVALUATE, out);
}

bool probe_request_curvature(probe_t *probe, size_t shard, const curvature_t *shape, size_t sample,
                             writer_t *out)
{
    if (!request(probe, shard, COMMAND_MEASURE, out))
        return false;
    put_u32(out, (uint32_t)min_size(sample, UINT32_MAX));
    curvature_write_shape(shape, out);
    return true;
}
