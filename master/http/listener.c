#include "master/http/listener.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "proto/endpoint.h"

/* As for the master's own endpoint, a host's IPv4 address comes first. */
static const struct addrinfo *prefer_ipv4(const struct addrinfo *found)
{
    for (const struct addrinfo *each = found; each; each = each->ai_next)
        if (each->ai_family == AF_INET)
            return each;
    return found;
}

static void describe(listener_t *listener, int family)
{
    struct sockaddr_storage bound;
    socklen_t size = sizeof bound;
    char host[128] = "", port[8] = "";
    if (getsockname(listener->fd, (struct sockaddr *)&bound, &size) == 0)
        getnameinfo((struct sockaddr *)&bound, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV);
    snprintf(listener->url, sizeof listener->url, family == AF_INET6 ? "http://[%s]:%s/" : "http://%s:%s/",
             host, port);
}

static bool listen_at(listener_t *listener, const struct addrinfo *address, err_t *err)
{
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0 && address->ai_family == AF_INET6)
        setsockopt(fd, IPPROTO_IPV6, IPV6_V6ONLY, &(int){0}, sizeof(int));
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
        bind(fd, address->ai_addr, address->ai_addrlen) == 0 && listen(fd, SOMAXCONN) == 0) {
        listener->fd = fd;
        describe(listener, address->ai_family);
        return true;
    }
    err_set(err, ERR_FAILED, "%s", strerror(errno));
    if (fd >= 0)
        close(fd);
    return false;
}

bool listener_open(listener_t *listener, const char *address, err_t *err)
{
    endpoint_t endpoint;
    if (!endpoint_parse(address, &endpoint, err) || endpoint.ipc)
        return err_usage(err, "expected HOST:PORT, such as 127.0.0.1:7080");
    const char *host = endpoint_host(&endpoint);
    char port[8];
    snprintf(port, sizeof port, "%u", endpoint.port);
    struct addrinfo *found = NULL;
    int cause = getaddrinfo(host, port, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (cause != 0)
        return err_fail(err, "cannot look up %s: %s", host, gai_strerror(cause));
    bool ok = listen_at(listener, prefer_ipv4(found), err);
    freeaddrinfo(found);
    return ok;
}
