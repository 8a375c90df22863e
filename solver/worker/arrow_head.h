/* Finds a short list of features such that no row has more than one outside it (see arrow_sums_t). A table
 * whose text columns are small but for one has such a head, whatever file it came from. */
#ifndef SOLVER_WORKER_ARROW_HEAD_H
#define SOLVER_WORKER_ARROW_HEAD_H

#include "solver/worker/local_rows.h"

typedef enum { HEAD_NONE, HEAD_FOUND, HEAD_OUT_OF_MEMORY } head_search_t;

/* The head is in local numbers. Release it whatever the result. */
head_search_t arrow_head_find(const local_rows_t *rows, feature_list_t *head);

#endif
