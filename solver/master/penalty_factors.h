/* What `standardize` and `unpenalized` make of a job's penalty: a factor for each feature. The shards'
 * moments are asked for along with their census. */
#ifndef SOLVER_MASTER_PENALTY_FACTORS_H
#define SOLVER_MASTER_PENALTY_FACTORS_H

#include "solver/master/free_columns.h"
#include "solver/settings.h"

typedef struct penalty_factors penalty_factors_t;

/* Fails if `unpenalized` names something that the schema lacks. */
penalty_factors_t *penalty_factors_new(const fit_settings_t *settings, const schema_t *schema, err_t *err);
void penalty_factors_destroy(penalty_factors_t *factors);

void penalty_factors_write_request(const penalty_factors_t *factors, writer_t *out);
void penalty_factors_read_reply(penalty_factors_t *factors, reader_t *in); /* the last part of a reply */

/* After every shard's reply. The problem borrows the factors. False when memory runs out. */
bool penalty_factors_settle(penalty_factors_t *factors, problem_t *problem);
bool penalty_factors_are_all_zero(const penalty_factors_t *factors);
const free_columns_t *penalty_factors_free_columns(const penalty_factors_t *factors); /* may be NULL */

#endif
