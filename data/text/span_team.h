/* Parses spans of text with a team of threads. The result does not depend on the size of the team. */
#ifndef DATA_TEXT_SPAN_TEAM_H
#define DATA_TEXT_SPAN_TEAM_H

#include "data/text/load.h"
#include "data/text/partition.h"

enum {
    LARGE_TEXT = 8 << 20,  /* about a million values */
    USUAL_COMPRESSION = 3, /* on the low side, for text of numbers */
};

typedef struct {
    /* Called by one thread at a time. A file's spans come in order, and a size of 0 is the end. */
    bool (*next)(void *context, text_span_t *span, err_t *err);
    void *context;
    team_t *team;              /* may be NULL */
    load_progress_t *progress; /* may be NULL */
    uint64_t total;            /* of the spans' `progress` */
    packer_t *packers;         /* one for each thread, to own the rows; if NULL, each segment owns its own */
} span_supply_t;

/* Gives each span's file a segment. Of several failures it reports the one that comes first. */
bool span_team_parse(const span_supply_t *supply, err_t *err);

#endif
