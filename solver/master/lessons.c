#include "solver/master/lessons.h"

#include <string.h>

#include "common/alloc.h"
#include "solver/master/probe_pairs.h"
#include "solver/master/secants.h"

struct lessons {
    secants_t model;
    double l2;
    probe_pairs_t probe_pairs;
};

lessons_t *lessons_new(void)
{
    return must_alloc(1, sizeof(lessons_t));
}

void lessons_destroy(lessons_t *lessons)
{
    if (!lessons)
        return;
    secants_release(&lessons->model);
    probe_pairs_release(&lessons->probe_pairs);
    free(lessons);
}

probe_pairs_t *lessons_probe_pairs(lessons_t *lessons)
{
    return &lessons->probe_pairs;
}

void lessons_keep(lessons_t *lessons, secants_t *model)
{
    if (model->count == 0)
        return;
    secants_release(&lessons->model);
    lessons->model = *model;
    lessons->l2 = model->problem->penalty.l2;
    lessons->model.problem = NULL;
    lessons->model.block = NULL;
    *model = (secants_t){0};
}

void lessons_recall(lessons_t *lessons, secants_t *model)
{
    secants_t *kept = &lessons->model;
    bool suits = kept->size == model->size && kept->outputs == model->outputs &&
                 lessons->l2 == model->problem->penalty.l2;
    for (size_t age = suits ? kept->count : 0; age-- > 0;) {
        size_t pair = (kept->newest + kept->slots - age) % kept->slots, spare = secants_spare(model);
        memcpy(model->s[spare], kept->s[pair], model->size * sizeof(float));
        memcpy(model->y[spare], kept->y[pair], model->size * sizeof(float));
        secants_add(model, kept->sy[pair]);
    }
    secants_release(kept);
}
