#include "solver/worker/task_state.h"

#include <math.h>

void desk_adopt(desk_t *desk, void *method, void (*destroy)(void *method))
{
    if (desk->method)
        desk->destroy_method(desk->method);
    desk->method = method;
    desk->destroy_method = destroy;
}

void *desk_method(desk_t *desk, void (*destroy)(void *method), reader_t *in)
{
    in->failed |= desk->destroy_method != destroy;
    return in->failed ? NULL : desk->method;
}

bool desk_answer(const desk_t *desk, double value, writer_t *out)
{
    put_u8(out, isfinite(value) ? ANSWER_FINITE : ANSWER_OVERFLOW);
    if (!isfinite(value))
        return false;
    put_f64(out, fmax(value, 0));
    put_f64s(out, desk->gradient, desk->size);
    return true;
}
