/* From the sums of inference to what a model keeps of them (model/inference.h), by the rules of R's glm. */
#ifndef SOLVER_MASTER_INFERENCE_RESULT_H
#define SOLVER_MASTER_INFERENCE_RESULT_H

#include "solver/master/sandwich.h"

/* Sets the solve's `inference`, and replaces its notes. The sandwich is NULL for classic errors. False when
 * memory runs out. */
bool inference_conclude(const polish_t *polish, const sandwich_t *sandwich);

#endif
