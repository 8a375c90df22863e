/* Where a master listens and how to reach it. */
#ifndef PROTO_ENDPOINT_H
#define PROTO_ENDPOINT_H

#include <stddef.h>

#include "common/err.h"

#define ENDPOINT_DEFAULT "tcp://127.0.0.1:7070"

/* What a worker or a client is told about its master. The strings are borrowed. */
typedef struct {
    char *master;     /* an endpoint; NULL is ENDPOINT_DEFAULT */
    char *key;        /* our secret key's file; with master_key, it turns encryption on */
    char *master_key; /* the master's public key's file */
} contact_t;

typedef struct {
    bool ipc;
    char host[256]; /* the path, for ipc; "*" is every interface */
    unsigned port;  /* 0 lets the system choose */
} endpoint_t;

/* Takes tcp://HOST:PORT, HOST:PORT, [IPV6]:PORT or ipc://PATH. */
bool endpoint_parse(const char *text, endpoint_t *endpoint, err_t *err);
bool endpoint_check(const char *text, err_t *err); /* for an option table */

/* An endpoint as ZeroMQ needs it, with no host name left to look up. */
typedef struct {
    char text[280];
    bool ipv6;
    size_t choices; /* how many addresses the host has */
    bool local;     /* other machines cannot reach it */
} address_t;

/* The host itself, or for "*" the address that takes both IPv4 and IPv6 if the system has the latter. */
const char *endpoint_host(const endpoint_t *endpoint);

/* A host may have several addresses. IPv4 ones come first, and `choice` counts round them. */
bool endpoint_resolve(const endpoint_t *endpoint, size_t choice, address_t *address, err_t *err);

#endif
