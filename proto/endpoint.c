#include "proto/endpoint.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/un.h>
#include <unistd.h>

#include "common/alloc.h"

enum { MOST_ADDRESSES = 16 };

static bool parse_path(const char *path, endpoint_t *endpoint, err_t *err)
{
    size_t limit = sizeof((struct sockaddr_un){0}.sun_path) - 1;
    if (!*path || *path == '@' || *path == '*')
        return err_usage(err, "ipc:// needs the path of a socket file");
    if (strlen(path) > limit)
        return err_usage(err, "a socket's path can have at most %zu bytes", limit);
    endpoint->ipc = true;
    snprintf(endpoint->host, sizeof endpoint->host, "%s", path);
    return true;
}

static bool parse_host_and_port(const char *host, endpoint_t *endpoint, err_t *err)
{
    const char *colon = strrchr(host, ':');
    if (!colon || colon == host || strchr(host, '/'))
        return err_usage(err, "expected HOST:PORT, tcp://HOST:PORT or ipc://PATH");
    const char *digits = colon + 1;
    unsigned long port = strtoul(digits, NULL, 10);
    if (!*digits || digits[strspn(digits, "0123456789")] || port > UINT16_MAX)
        return err_usage(err, "the port must be a number up to 65535");

    bool bracketed = host[0] == '[' && colon[-1] == ']';
    size_t length = (size_t)(colon - host) - (bracketed ? 2 : 0);
    if (!bracketed && memchr(host, ':', length))
        return err_usage(err, "an IPv6 address needs brackets, as in [::1]:7070");
    if (length == 0 || length >= sizeof endpoint->host)
        return err_usage(err, "a host's name has from 1 to %zu bytes", sizeof endpoint->host - 1);
    memcpy(endpoint->host, host + bracketed, length);
    endpoint->port = (unsigned)port;
    return true;
}

bool endpoint_parse(const char *text, endpoint_t *endpoint, err_t *err)
{
    *endpoint = (endpoint_t){0};
    bool ok = strncmp(text, "ipc://", 6) == 0
                  ? parse_path(text + 6, endpoint, err)
                  : parse_host_and_port(text + (strncmp(text, "tcp://", 6) == 0 ? 6 : 0), endpoint, err);
    return ok || err_context(err, "'%s' is not an endpoint", text);
}

bool endpoint_check(const char *text, err_t *err)
{
    endpoint_t endpoint;
    return endpoint_parse(text, &endpoint, err);
}

static bool is_loopback(const struct sockaddr *address)
{
    if (address->sa_family == AF_INET6)
        return IN6_IS_ADDR_LOOPBACK(&((const struct sockaddr_in6 *)address)->sin6_addr);
    return ntohl(((const struct sockaddr_in *)address)->sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
}

const char *endpoint_host(const endpoint_t *endpoint)
{
    if (strcmp(endpoint->host, "*") != 0)
        return endpoint->host;
    int fd = socket(AF_INET6, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return "0.0.0.0";
    close(fd);
    return "::";
}

static const struct addrinfo *choose(const struct addrinfo *found, size_t choice, size_t *choices)
{
    static const int families[] = {AF_INET, AF_INET6};
    const struct addrinfo *ordered[MOST_ADDRESSES];
    size_t count = 0;
    for (size_t i = 0; i < COUNT_OF(families); i++)
        for (const struct addrinfo *item = found; item && count < MOST_ADDRESSES; item = item->ai_next)
            if (item->ai_family == families[i])
                ordered[count++] = item;
    *choices = count;
    return count > 0 ? ordered[choice % count] : found;
}

bool endpoint_resolve(const endpoint_t *endpoint, size_t choice, address_t *address, err_t *err)
{
    *address = (address_t){.local = endpoint->ipc};
    if (endpoint->ipc) {
        snprintf(address->text, sizeof address->text, "ipc://%s", endpoint->host);
        return true;
    }
    const char *host = endpoint_host(endpoint);
    struct addrinfo *found = NULL;
    int cause = getaddrinfo(host, NULL, &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (cause != 0)
        return err_fail(err, "cannot look up %s: %s", host, gai_strerror(cause));

    const struct addrinfo *chosen = choose(found, choice, &address->choices);
    char numeric[128] = "";
    getnameinfo(chosen->ai_addr, chosen->ai_addrlen, numeric, sizeof numeric, NULL, 0, NI_NUMERICHOST);
    address->ipv6 = chosen->ai_family == AF_INET6;
    address->local = is_loopback(chosen->ai_addr);
    snprintf(address->text, sizeof address->text, address->ipv6 ? "tcp://[%s]:%u" : "tcp://%s:%u", numeric,
             endpoint->port);
    freeaddrinfo(found);
    return true;
}
