/* The classes' confusion (see class_tree.h), gathered along with each probe for the next anchor's tree. */
#ifndef SOLVER_MASTER_CONFUSION_H
#define SOLVER_MASTER_CONFUSION_H

#include "solver/class_tree.h"

typedef struct {
    size_t outputs;     /* zero when there is nothing to gather, and then the functions do nothing */
    double *latest;     /* from the last finished probe, or NULL */
    double *sum, *part; /* of the open one */
} confusion_t;

void confusion_init(confusion_t *confusion, size_t outputs, bool wanted);
void confusion_release(confusion_t *confusion);
void confusion_request(const confusion_t *confusion, writer_t *out);

/* Reads the end of a probe's reply, which is answer number `position`, from 0, of `count`. */
void confusion_take(confusion_t *confusion, size_t position, size_t count, reader_t *in);

#endif
