/* Reads the text of a shard's tables again under a job's cell rules. */
#ifndef DATA_TEXT_REREAD_H
#define DATA_TEXT_REREAD_H

#include "common/team.h"
#include "data/store/source.h"

/* Sources as one job reads them. Starts zeroed. The originals outlive it. */
typedef struct {
    row_source_t **sources; /* in the originals' order: each is one of those, or else one of `owned` */
    source_set_t owned;
} reread_t;

/* There are rules for each original, which are empty unless it can be read again. It empties those that it
 * takes. It fails if a file has changed. Release after a failure too. */
bool reread_sources(reread_t *reread, const source_set_t *originals, cell_rules_t *rules, size_t threads,
                    err_t *err);
void reread_release(reread_t *reread);

#endif
