#include "solver/master/confusion.h"

#include "common/alloc.h"
#include "solver/commands.h"

void confusion_init(confusion_t *confusion, size_t outputs, bool wanted)
{
    outputs = wanted && outputs > 2 && outputs <= CONFUSION_MOST_CLASSES ? outputs : 0;
    *confusion = (confusion_t){outputs, NULL, vector_new(outputs * outputs), vector_new(outputs * outputs)};
}

void confusion_release(confusion_t *confusion)
{
    free(confusion->latest);
    free(confusion->sum);
    free(confusion->part);
}

void confusion_request(const confusion_t *confusion, writer_t *out)
{
    if (confusion->outputs > 0)
        put_u8(out, COMMAND_CONFUSION);
}

void confusion_take(confusion_t *confusion, size_t position, size_t count, reader_t *in)
{
    size_t outputs = confusion->outputs, size = outputs * outputs;
    for (size_t a = 1; a < outputs; a++)
        get_vector(in, a, confusion->part + a * outputs);
    if (outputs == 0 || !reader_done(in))
        return;
    if (position == 0)
        vector_zero(size, confusion->sum);
    vector_add(size, 1, confusion->part, confusion->sum);
    if (position + 1 == count) {
        free(confusion->latest);
        confusion->latest = must_copy(confusion->sum, size, sizeof(double));
    }
}
