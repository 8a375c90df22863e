/* A job's `class_weight`, as one number for each class of its schema. */
#ifndef SOLVER_MASTER_CLASS_WEIGHTS_H
#define SOLVER_MASTER_CLASS_WEIGHTS_H

#include "data/schema/schema.h"
#include "solver/settings.h"

/* Leaves `weights` NULL if the job sets none. Otherwise the caller frees them. */
bool class_weights_resolve(const class_weights_t *given, const schema_t *schema, double **weights,
                           err_t *err);

#endif
