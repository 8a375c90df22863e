#include "master/http/http.h"

#include <math.h>
#include <pthread.h>
#include <string.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/log.h"
#include "common/machine.h"
#include "master/http/library.h"
#include "master/http/listener.h"
#include "master/http/routes.h"

#define REST_FACTOR 9.0 /* the loop is left alone for this many times as long as its last answer took */
#define LONGEST_REST_SECONDS 1.0

enum {
    MOST_CONNECTIONS = 64, /* a few dashboards and scrapers; the descriptors are for workers */
    IDLE_SECONDS = 10,     /* so that idle clients cannot hold them all */
};

static const char *const common_headers[][2] = {
    {"Allow", "GET, HEAD"},
    {"Cache-Control", "no-store"},
    {"X-Content-Type-Options", "nosniff"},
    {"Content-Security-Policy", "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
                                "img-src data:; connect-src 'self'; base-uri 'none'; form-action 'none'"},
};

typedef struct {
    const http_request_t *request;
    http_response_t *response;
    double seconds; /* of the loop's time */
} http_exchange_t;

struct http {
    mhd_t mhd;
    struct MHD_Daemon *daemon;
    master_t *master;
    uv_async_t bell;
    double rest_until; /* the server's thread's own */

    pthread_mutex_t lock;
    pthread_cond_t changed;
    http_exchange_t
        *pending; /* set by the server's thread, and cleared by the loop once it has the response */
    bool stopping;
};

static void on_bell(uv_async_t *bell)
{
    http_t *http = bell->data;
    pthread_mutex_lock(&http->lock);
    if (http->pending) {
        double began = machine_seconds();
        routes_answer(http->master, http->pending->request, http->pending->response);
        http->pending->seconds = machine_seconds() - began;
        http->pending = NULL;
    }
    pthread_mutex_unlock(&http->lock);
    pthread_cond_signal(&http->changed);
}

/* False if the server is stopping. */
static bool ask_the_loop(http_t *http, const http_request_t *request, http_response_t *response)
{
    http_exchange_t exchange = {request, response, 0};
    pthread_mutex_lock(&http->lock);
    http->pending = &exchange;
    uv_async_send(&http->bell);
    while (http->pending && !http->stopping)
        pthread_cond_wait(&http->changed, &http->lock);
    bool answered = !http->pending;
    http->pending = NULL;
    pthread_mutex_unlock(&http->lock);
    http->rest_until = machine_seconds() + fmin(REST_FACTOR * exchange.seconds, LONGEST_REST_SECONDS);
    return answered;
}

static void finish_resting(const http_t *http)
{
    double seconds = http->rest_until - machine_seconds();
    if (seconds > 0)
        usleep((useconds_t)(seconds * 1e6));
}

static enum MHD_Result send_response(const mhd_t *mhd, struct MHD_Connection *connection,
                                     const http_response_t *response)
{
    struct MHD_Response *reply =
        mhd->create_response_from_buffer(response->body.size, response->body.data, MHD_RESPMEM_MUST_COPY);
    if (!reply)
        return MHD_NO;
    mhd->add_response_header(reply, "Content-Type", response->type);
    for (size_t i = 0; i < COUNT_OF(common_headers); i++)
        mhd->add_response_header(reply, common_headers[i][0], common_headers[i][1]);
    enum MHD_Result result = mhd->queue_response(connection, response->status, reply);
    mhd->destroy_response(reply);
    return result;
}

/* The path is split before it is decoded, because a job's name may have a slash in it. */
static size_t keep_escapes(void *context, struct MHD_Connection *connection, char *text)
{
    (void)context;
    (void)connection;
    return strlen(text);
}

/* A path that no route can have is left with no segments. */
static void split_path(const mhd_t *mhd, char *path, http_request_t *request)
{
    bool possible = strcmp(strsep(&path, "/"), "") == 0;
    while (possible && path && request->segment_count < HTTP_MOST_SEGMENTS) {
        char *segment = strsep(&path, "/");
        size_t length = mhd->http_unescape(segment);
        possible = length == strlen(segment);
        request->segments[request->segment_count++] = segment;
    }
    if (!possible || path)
        request->segment_count = 0;
}

/* Answering at the first call, before any body, makes libmicrohttpd close the connection afterwards. So no
 * upload is ever read, and no client keeps a connection between requests. */
static enum MHD_Result on_request(void *context, struct MHD_Connection *connection, const char *url,
                                  const char *method, const char *version, const char *upload,
                                  size_t *upload_size, void **state)
{
    (void)version, (void)upload, (void)upload_size, (void)state;
    http_t *http = context;
    http_request_t request = {
        .method = method,
        .ended = http->mhd.lookup_connection_value(connection, MHD_GET_ARGUMENT_KIND, "ended")};
    char *path = must_strdup(url);
    split_path(&http->mhd, path, &request);
    finish_resting(http);
    http_response_t response = {0};
    enum MHD_Result result =
        ask_the_loop(http, &request, &response) ? send_response(&http->mhd, connection, &response) : MHD_NO;
    writer_release(&response.body);
    free(path);
    return result;
}

static bool start_daemon(http_t *http, const char *address, err_t *err)
{
    listener_t listener;
    if (!mhd_load(&http->mhd, err) || !listener_open(&listener, address, err))
        return false;
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, listener.fd, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, MOST_CONNECTIONS, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, NULL},
        {MHD_OPTION_UNESCAPE_CALLBACK, (intptr_t)keep_escapes, NULL},
        {MHD_OPTION_END, 0, NULL},
    };
    http->daemon = http->mhd.start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL,
                                          on_request, http, MHD_OPTION_ARRAY, options, MHD_OPTION_END);
    if (!http->daemon)
        return err_fail(err, "libmicrohttpd did not start");
    log_info("the status page is at %s", listener.url);
    return true;
}

http_t *http_start(const char *address, uv_loop_t *loop, master_t *master, err_t *err)
{
    http_t *http = must_alloc(1, sizeof *http);
    http->master = master;
    pthread_mutex_init(&http->lock, NULL);
    pthread_cond_init(&http->changed, NULL);
    uv_async_init(loop, &http->bell, on_bell);
    http->bell.data = http;
    if (start_daemon(http, address, err))
        return http;
    err_prefix(err, "cannot serve HTTP on %s", address);
    http_stop(http);
    return NULL;
}

static void on_closed(uv_handle_t *bell)
{
    http_t *http = bell->data;
    pthread_cond_destroy(&http->changed);
    pthread_mutex_destroy(&http->lock);
    free(http);
}

void http_stop(http_t *http)
{
    if (!http)
        return;
    pthread_mutex_lock(&http->lock);
    http->stopping = true;
    pthread_mutex_unlock(&http->lock);
    pthread_cond_signal(&http->changed);
    if (http->daemon)
        http->mhd.stop_daemon(http->daemon);
    uv_close((uv_handle_t *)&http->bell, on_closed);
}
