#include "master/net/listen.h"

#include <sys/un.h>

#include "common/log.h"
#include "proto/endpoint.h"
#include "proto/socket.h"

enum { RECEIVE_QUEUE_MESSAGES = 16, BACKLOG_CONNECTIONS = 1024 };

/* ZeroMQ would delete whatever is at the path. Only the socket of a master that has died may go. */
static bool check_path_is_free(const char *path, err_t *err)
{
    struct stat status;
    if (lstat(path, &status) != 0)
        return true;
    if (!S_ISSOCK(status.st_mode))
        return err_fail(err, "a file that is not a socket is in the way");
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    memcpy(address.sun_path, path, strlen(path));
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    bool in_use =
        fd >= 0 && (connect(fd, (struct sockaddr *)&address, sizeof address) == 0 || errno == EAGAIN);
    if (fd >= 0)
        close(fd);
    return !in_use || err_fail(err, "%s", strerror(EADDRINUSE));
}

static bool check_exposure(const address_t *address, const master_options_t *options, err_t *err)
{
    if (address->local || options->key)
        return true;
    if (!options->insecure)
        return err_usage(err,
                         "other machines could reach it, and it has no keys; use `daveqn setup`, give --key, "
                         "--allow-workers and "
                         "--allow-clients (see `daveqn keygen`), or --insecure on a network that you trust");
    log_warning("listening without keys: anyone who can reach %s can submit jobs and read models",
                address->text);
    return true;
}

/* Without keys, a socket file's mode is all that keeps other users out. */
static bool bind_to(void *router, const address_t *address, bool private, err_t *err)
{
    socket_prepare(router, address->ipv6);
    socket_set(router, ZMQ_RCVHWM, RECEIVE_QUEUE_MESSAGES);
    socket_set(router, ZMQ_BACKLOG, BACKLOG_CONNECTIONS);
    socket_set(router, ZMQ_ROUTER_MANDATORY, 1);
    mode_t mask = umask(0177);
    if (!private)
        umask(mask);
    bool ok = zmq_bind(router, address->text) == 0 || err_fail(err, "%s", zmq_strerror(errno));
    umask(mask);
    return ok;
}

char *listen_bind(zsock_t *router, const master_options_t *options, err_t *err)
{
    endpoint_t endpoint;
    address_t address;
    if (endpoint_parse(options->listen, &endpoint, err) && endpoint_resolve(&endpoint, 0, &address, err) &&
        check_exposure(&address, options, err) && (!endpoint.ipc || check_path_is_free(endpoint.host, err)) &&
        bind_to(zsock_resolve(router), &address, !options->key, err))
        return zsock_last_endpoint(router);
    err_prefix(err, "cannot listen on %s", options->listen);
    return NULL;
}

void listen_clean_up(const char *bound)
{
    if (strncmp(bound, "ipc://", 6) == 0)
        unlink(bound + 6);
}
