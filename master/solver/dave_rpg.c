#include "master/solver/method.h"

static void *start(solve_t *solve)
{
    solve_stop(solve, FIT_FAILED, "dave-rpg is not available");
    return NULL;
}

const method_t dave_rpg_method = {"dave-rpg", start, NULL, NULL, NULL};
