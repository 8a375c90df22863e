/* A link to a name with two addresses, which this program's own getaddrinfo supplies. */
#include <arpa/inet.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <zmq.h>

#include "common/alloc.h"
#include "proto/client.h"
#include "proto/link.h"
#include "tests/unit/suite.h"

#define FIRST_ADDRESS "127.0.0.2"
#define SECOND_ADDRESS "127.0.0.1"

/* The Makefile has the linker send the library's calls to these. */
int look_up(const char *host, const char *port, const struct addrinfo *hints,
            struct addrinfo **found) __asm__("__wrap_getaddrinfo");
void forget_addresses(struct addrinfo *found) __asm__("__wrap_freeaddrinfo");

static struct sockaddr_in address_of(const char *text, unsigned port)
{
    return (struct sockaddr_in){
        .sin_family = AF_INET, .sin_port = htons((uint16_t)port), .sin_addr.s_addr = inet_addr(text)};
}

int look_up(const char *host, const char *port, const struct addrinfo *hints, struct addrinfo **found)
{
    static struct sockaddr_in addresses[2];
    static struct addrinfo entries[2];
    (void)host;
    (void)port;
    (void)hints;
    for (size_t i = 0; i < 2; i++) {
        addresses[i] = address_of(i == 0 ? FIRST_ADDRESS : SECOND_ADDRESS, 0);
        entries[i] = (struct addrinfo){.ai_family = AF_INET,
                                       .ai_addr = (struct sockaddr *)&addresses[i],
                                       .ai_addrlen = sizeof addresses[i],
                                       .ai_next = i == 0 ? &entries[1] : NULL};
    }
    *found = entries;
    return 0;
}

void forget_addresses(struct addrinfo *found)
{
    (void)found;
}

/* The first address refuses in the first round of the loop, and never answers in the second. */
START_TEST(the_second_address_is_reached_within_a_clients_patience)
{
    void *context = zmq_ctx_new(), *router = zmq_socket(context, ZMQ_ROUTER);
    char bound[64], name[64];
    ck_assert_int_eq(zmq_bind(router, "tcp://" SECOND_ADDRESS ":0"), 0);
    zmq_getsockopt(router, ZMQ_LAST_ENDPOINT, bound, &(size_t){sizeof bound});
    unsigned port = (unsigned)strtoul(strrchr(bound, ':') + 1, NULL, 10);
    struct sockaddr_in first = address_of(FIRST_ADDRESS, port);
    int silent = socket(AF_INET, SOCK_STREAM, 0);
    ck_assert_int_eq(bind(silent, (struct sockaddr *)&first, sizeof first), 0);
    ck_assert(_i == 0 || listen(silent, 8) == 0);

    err_t err;
    snprintf(name, sizeof name, "twofold:%u", port);
    link_t *link = link_new(&(contact_t){.master = name}, &err);
    ck_assert_int_eq(link_next(link, CLIENT_DEFAULT_TIMEOUT, &err), LINK_UP);
    link_destroy(link);
    close(silent);
    zmq_close(router);
    zmq_ctx_term(context);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("link", &tests);
    tcase_add_loop_test(tests, the_second_address_is_reached_within_a_clients_patience, 0, 2);
    return suite;
}
