#include "master/http/routes.h"

#include <microhttpd.h>
#include <string.h>

#include "common/alloc.h"
#include "master/http/prometheus.h"
#include "master/http/public_view.h"
#include "proto/json.h"

#define ANY "*" /* in a route, a segment that the handler reads */

enum {
    DEFAULT_ENDED_JOBS = 20, /* about a screenful */
    MOST_ENDED_JOBS = 1000,  /* bounds the time that one answer takes from the master's loop */
    JOB_SEGMENT = 2,
};

static const unsigned char page[] = {
#include "page.inc" /* page.html with its style and script: see mk/http.mk */
};

static void answer(http_response_t *response, const char *type, const void *body, size_t size)
{
    response->type = type;
    put_raw(&response->body, body, size);
}

/* Takes the value over. */
static void answer_json(http_response_t *response, json_t *value)
{
    char *text = json_to_text(value);
    answer(response, "application/json", text, strlen(text));
    put_u8(&response->body, '\n');
    free(text);
    json_decref(value);
}

static void refuse(http_response_t *response, unsigned status, const char *reason)
{
    response->status = status;
    answer_json(response, json_pack("{so}", "error", json_of_text(reason)));
}

static void get_page(master_t *master, const http_request_t *request, http_response_t *response)
{
    (void)master, (void)request;
    answer(response, "text/html; charset=utf-8", page, sizeof page);
}

static void get_health(master_t *master, const http_request_t *request, http_response_t *response)
{
    (void)master, (void)request;
    answer(response, "text/plain; charset=utf-8", "ok\n", 3);
}

static void get_metrics(master_t *master, const http_request_t *request, http_response_t *response)
{
    (void)request;
    json_t *status = public_view(master_status(master, DEFAULT_ENDED_JOBS));
    master_counters_t counters = master_counters(master);
    response->type = "text/plain; version=0.0.4; charset=utf-8";
    prometheus_write(status, &counters, &response->body);
    json_decref(status);
}

/* The cluster's status, or with a key just that member of it. */
static void answer_status(master_t *master, const char *ended, const char *key, http_response_t *response)
{
    size_t count = ended ? strtoul(ended, NULL, 10) : DEFAULT_ENDED_JOBS;
    if (ended && (!*ended || ended[strspn(ended, "0123456789")] || count > MOST_ENDED_JOBS)) {
        err_t err;
        err_set(&err, ERR_USAGE, "ended must be a whole number up to %d", MOST_ENDED_JOBS);
        refuse(response, MHD_HTTP_BAD_REQUEST, err.message);
        return;
    }
    json_t *status = public_view(master_status(master, count));
    answer_json(response, key ? json_pack("{sO}", key, json_object_get(status, key)) : json_incref(status));
    json_decref(status);
}

static void get_status(master_t *master, const http_request_t *request, http_response_t *response)
{
    answer_status(master, request->ended, NULL, response);
}

static void get_jobs(master_t *master, const http_request_t *request, http_response_t *response)
{
    answer_status(master, request->ended, "jobs", response);
}

static void get_workers(master_t *master, const http_request_t *request, http_response_t *response)
{
    (void)request;
    answer_status(master, "0", "workers", response);
}

static void answer_if_found(http_response_t *response, json_t *value, const err_t *err)
{
    if (value)
        answer_json(response, value);
    else
        refuse(response, MHD_HTTP_NOT_FOUND, err->message);
}

static void get_job(master_t *master, const http_request_t *request, http_response_t *response)
{
    err_t err;
    answer_if_found(response, public_view(master_job_summary(master, request->segments[JOB_SEGMENT], &err)),
                    &err);
}

static void get_trace(master_t *master, const http_request_t *request, http_response_t *response)
{
    err_t err;
    answer_if_found(response, master_job_trace(master, request->segments[JOB_SEGMENT], &err), &err);
}

typedef struct {
    const char *segments[HTTP_MOST_SEGMENTS + 1];
    void (*get)(master_t *master, const http_request_t *request, http_response_t *response);
} http_route_t;

static const http_route_t routes[] = {
    {{""}, get_page},
    {{"healthz"}, get_health},
    {{"metrics"}, get_metrics},
    {{"api", "status"}, get_status},
    {{"api", "workers"}, get_workers},
    {{"api", "jobs"}, get_jobs},
    {{"api", "jobs", ANY}, get_job},
    {{"api", "jobs", ANY, "trace"}, get_trace},
};

static bool matches(const http_route_t *route, const http_request_t *request)
{
    for (size_t i = 0; i < request->segment_count; i++) {
        const char *wanted = route->segments[i];
        if (!wanted || (strcmp(wanted, ANY) != 0 && strcmp(wanted, request->segments[i]) != 0))
            return false;
    }
    return !route->segments[request->segment_count];
}

void routes_answer(master_t *master, const http_request_t *request, http_response_t *response)
{
    if (strcmp(request->method, "GET") != 0 && strcmp(request->method, "HEAD") != 0) {
        refuse(response, MHD_HTTP_METHOD_NOT_ALLOWED, "this server is read-only; use the daveqn command");
        return;
    }
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        if (matches(&routes[i], request)) {
            response->status = MHD_HTTP_OK;
            routes[i].get(master, request, response);
            return;
        }
    }
    refuse(response, MHD_HTTP_NOT_FOUND, "there is no such page");
}
