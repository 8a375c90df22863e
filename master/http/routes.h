/* What each HTTP request is answered with. There is no socket here: see http.h. */
#ifndef MASTER_HTTP_ROUTES_H
#define MASTER_HTTP_ROUTES_H

#include "common/bytes.h"
#include "master/net/master.h"

enum { HTTP_MOST_SEGMENTS = 4 };

/* The strings are borrowed. */
typedef struct {
    const char *method;
    const char *segments[HTTP_MOST_SEGMENTS]; /* of the path, decoded; "/" has one, which is empty */
    size_t segment_count;
    const char *ended; /* the query's parameter of that name, or NULL */
} http_request_t;

typedef struct {
    unsigned status;
    const char *type;
    writer_t body; /* the caller releases it */
} http_response_t;

void routes_answer(master_t *master, const http_request_t *request, http_response_t *response);

#endif
