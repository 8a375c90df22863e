/* What anyone may see of the status. Messages, notes and errors can quote a cell, and they come from every
 * layer and from peers and state files of any release. So a text is withheld unless its field or its wording
 * is known never to quote one. */
#ifndef MASTER_HTTP_PUBLIC_VIEW_H
#define MASTER_HTTP_PUBLIC_VIEW_H

#include <jansson.h>

/* Takes a status or a summary, or NULL, and returns it with such texts replaced. No field goes missing. */
json_t *public_view(json_t *status);

#endif
