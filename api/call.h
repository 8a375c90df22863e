/* What every public function does on its way in and out. */
#ifndef API_CALL_H
#define API_CALL_H

#include <jansson.h>
#include <locale.h>

#include "api/daveqn.h"
#include "common/bytes.h"

typedef struct {
    err_t err;
    daveqn_error_t *error; /* the caller's, or NULL */
    locale_t locale;       /* the thread's own */
} api_call_t;

/* Until the call ends, this thread reads and writes numbers with a point, whatever the program's locale. */
void call_begin(api_call_t *call, daveqn_error_t *error);

/* These hand the error over if there is no result, and return the result. */
bool call_end(api_call_t *call, bool ok);
void *call_end_with(api_call_t *call, void *result);
char *call_end_with_json(api_call_t *call, json_t *json); /* takes the value, and returns its text */

char *text_of_writer(writer_t *writer, err_t *err); /* takes the bytes; NULL if the writer has failed */
bool check_given(const void *argument, const char *what, err_t *err);

#endif
