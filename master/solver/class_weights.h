/* A job's `class_weight`, as one number for each class of its schema. */
#ifndef MASTER_SOLVER_CLASS_WEIGHTS_H
#define MASTER_SOLVER_CLASS_WEIGHTS_H

#include "common/data/schema.h"
#include "config/job.h"

/* Leaves `weights` NULL if the job sets none. Otherwise the caller frees them. */
bool class_weights_resolve(const class_weights_t *given, const schema_t *schema, double **weights,
                           err_t *err);

#endif
