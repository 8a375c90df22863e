#include "solver/worker/task_state.h"

#include <math.h>

void task_adopt(task_state_t *state, void *method, void (*destroy)(void *method))
{
    if (state->method)
        state->destroy_method(state->method);
    state->method = method;
    state->destroy_method = method ? destroy : NULL;
}

void *task_method(task_state_t *state, void (*destroy)(void *method), reader_t *in)
{
    in->failed |= state->destroy_method != destroy;
    return in->failed ? NULL : state->method;
}

bool task_answer(const task_state_t *state, double value, writer_t *out)
{
    put_u8(out, isfinite(value) ? ANSWER_FINITE : ANSWER_OVERFLOW);
    if (!isfinite(value))
        return false;
    put_f64(out, fmax(value, 0));
    put_f64s(out, state->gradient, state->size);
    return true;
}
