#include "tests/unit/fake_master.h"

#include <check.h>
#include <unistd.h>
#include <zmq.h>

#include "common/alloc.h"
#include "proto/socket.h"

/* So long that a peer neither repeats itself nor gives up while a test runs. */
static const wire_welcome_t patient_terms = {.interval = 600, .timeout = 1200};

struct fake_master {
    char *folder, *path, *endpoint;
    void *context, *socket;
    uint8_t sender[UINT8_MAX];
    size_t sender_size;
    zmq_msg_t frame;
    message_t message;
};

fake_master_t *fake_master_new(void)
{
    fake_master_t *master = must_alloc(1, sizeof *master);
    master->folder = must_strdup("/tmp/daveqn-master-XXXXXX");
    ck_assert_ptr_nonnull(mkdtemp(master->folder));
    master->path = must_format("%s/socket", master->folder);
    master->endpoint = must_format("ipc://%s", master->path);
    master->context = zmq_ctx_new();
    master->socket = zmq_socket(master->context, ZMQ_ROUTER);
    socket_prepare(master->socket, false);
    ck_assert_int_eq(zmq_bind(master->socket, master->endpoint), 0);
    zmq_msg_init(&master->frame);
    return master;
}

void fake_master_destroy(fake_master_t *master)
{
    zmq_msg_close(&master->frame);
    zmq_close(master->socket);
    zmq_ctx_term(master->context);
    unlink(master->path);
    rmdir(master->folder);
    free(master->endpoint);
    free(master->path);
    free(master->folder);
    free(master);
}

char *fake_master_endpoint(fake_master_t *master)
{
    return master->endpoint;
}

static void receive(fake_master_t *master)
{
    err_t err;
    int size = zmq_recv(master->socket, master->sender, sizeof master->sender, 0);
    ck_assert_int_gt(size, 0);
    master->sender_size = (size_t)size;
    ck_assert_int_ge(zmq_msg_recv(&master->frame, master->socket, 0), 0);
    ck_assert(
        wire_decode(zmq_msg_data(&master->frame), zmq_msg_size(&master->frame), &master->message, &err));
}

const message_t *fake_master_receive(fake_master_t *master)
{
    for (;;) {
        receive(master);
        if (master->message.type == WIRE_HELLO)
            fake_master_send(master, &(message_t){.type = WIRE_WELCOME, .welcome = patient_terms});
        else if (master->message.type != WIRE_PULSE)
            return &master->message;
    }
}

void fake_master_send(fake_master_t *master, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    ck_assert(socket_send(master->socket, master->sender, master->sender_size, ZMQ_SNDMORE) &&
              socket_send(master->socket, frame.data, frame.size, 0));
    writer_release(&frame);
}
