#include "api/call.h"

#include <pthread.h>
#include <stdio.h>

#include "common/alloc.h"

static locale_t plain_locale;

static void make_plain_locale(void)
{
    plain_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
}

void call_begin(api_call_t *call, daveqn_error_t *error)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_plain_locale);
    call->error = error;
    call->locale = uselocale(plain_locale);
    err_set(&call->err, ERR_FAILED, "out of memory"); /* all that Jansson can fail of */
}

bool call_end(api_call_t *call, bool ok)
{
    uselocale(call->locale);
    if (call->error) {
        call->error->kind = ok ? DAVEQN_OK : call->err.kind == ERR_USAGE ? DAVEQN_MISUSE : DAVEQN_FAILED;
        snprintf(call->error->message, sizeof call->error->message, "%s", ok ? "" : call->err.message);
    }
    return ok;
}

void *call_end_with(api_call_t *call, void *result)
{
    call_end(call, result != NULL);
    return result;
}

char *call_end_with_json(api_call_t *call, json_t *json)
{
    char *text = json ? json_dumps(json, JSON_COMPACT) : NULL;
    json_decref(json);
    return call_end_with(call, text);
}

char *text_of_writer(writer_t *writer, err_t *err)
{
    put_u8(writer, 0);
    if (!writer->failed)
        return (char *)writer->data;
    writer_release(writer);
    err_set(err, ERR_FAILED, "out of memory");
    return NULL;
}

bool check_given(const void *argument, const char *what, err_t *err)
{
    return argument || err_usage(err, "%s is NULL", what);
}

const char *daveqn_version(void)
{
    return DAVEQN_VERSION;
}

void daveqn_free(char *text)
{
    free(text);
}
