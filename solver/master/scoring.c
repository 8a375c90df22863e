/* A worker that is too old for COMMAND_SCORE evaluates the point, gradient and all. */
#include "solver/master/scoring.h"

#include <math.h>

#include "common/capabilities.h"
#include "solver/packing.h"

void scoring_write_request(const solve_t *solve, writer_t *out)
{
    const double *point = solve->best.point;
    if (!(solve->capabilities & CAPABILITY_SELECTION)) {
        put_u8(out, COMMAND_EVALUATE);
        put_f64s(out, point, solve->size);
        return;
    }
    put_u8(out, COMMAND_SCORE);
    put_sparse_vector(out, solve->size, point);
}

double scoring_read_reply(solve_t *solve, reader_t *in)
{
    if (!(solve->capabilities & CAPABILITY_SELECTION)) {
        evaluation_read(&solve->answer, solve->size, in);
        return solve->answer.value;
    }
    answer_t answer = get_u8(in);
    double loss = answer == ANSWER_FINITE ? get_finite(in) : INFINITY;
    in->failed |= answer > ANSWER_FINITE || loss < 0;
    return loss;
}
