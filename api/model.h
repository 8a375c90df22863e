/* A daveqn_model_t is a model_t under its public name. */
#ifndef API_MODEL_H
#define API_MODEL_H

#include "api/call.h"
#include "model/model.h"

static inline const model_t *model_inside(const daveqn_model_t *model)
{
    return (const model_t *)(const void *)model;
}

#endif
