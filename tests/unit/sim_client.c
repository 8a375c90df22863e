/* The client. It starts over on a new connection whenever it hears no answer. */
#include "tests/unit/sim_parts.h"

static void client_sends(sim_cluster_t *cluster, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    sim_transmit(cluster, cluster->client.connection, NULL, frame.data, frame.size);
    writer_release(&frame);
}

void sim_client_greets(sim_cluster_t *cluster)
{
    client_sends(cluster,
                 &(message_t){.type = WIRE_HELLO, .hello = {.version = WIRE_VERSION, .role = ROLE_CLIENT}});
}

static void client_asks(sim_cluster_t *cluster)
{
    message_t question = {.type = cluster->question, .question = cluster->question, .job = "simulated"};
    if (cluster->question == WIRE_SUBMIT)
        question.submit =
            (wire_submit_t){"token", reader_of(cluster->plan->yaml, strlen(cluster->plan->yaml))};
    client_sends(cluster, &question);
}

static wire_type_t next_question(const sim_cluster_t *cluster)
{
    if (cluster->question == WIRE_SUBMIT && !cluster->plan->watches)
        return WIRE_STATUS;
    return cluster->question == WIRE_WAIT ? WIRE_MODEL : WIRE_WAIT;
}

static void client_takes_answer(sim_cluster_t *cluster, reader_t answer)
{
    json_t **kept = cluster->question == WIRE_MODEL ? &cluster->outcome.model : &cluster->outcome.summary;
    json_decref(*kept);
    *kept = json_loadb((const char *)answer.data, answer.left, 0, NULL);
    cluster->over = cluster->question == WIRE_MODEL ||
                    (cluster->question == WIRE_WAIT && !json_is_true(json_object_get(*kept, "has_model")));
    if (cluster->question == WIRE_STATUS && !json_is_true(json_object_get(*kept, "done")))
        return;
    cluster->question = next_question(cluster);
    client_asks(cluster);
}

void sim_client_receives(sim_cluster_t *cluster, const writer_t *frame)
{
    message_t message;
    err_t err;
    if (!wire_decode(frame->data, frame->size, &message, &err))
        return;
    if (message.type == WIRE_WELCOME)
        client_asks(cluster);
    if (message.question != cluster->question)
        return;
    cluster->client_heard_at = cluster->now;
    if (message.type == WIRE_ANSWER)
        client_takes_answer(cluster, message.payload);
    if (message.type == WIRE_ERROR && cluster->question == WIRE_MODEL)
        cluster->question = WIRE_WAIT; /* an end that could not be saved was lost in a crash */
}

void sim_tick_client(sim_cluster_t *cluster, sim_event_t *event)
{
    if (cluster->now - cluster->client_heard_at > CLIENT_RETRY)
        sim_reconnect(&cluster->client);
    else if (cluster->question == WIRE_STATUS)
        client_asks(cluster);
    sim_after(cluster, CLIENT_RETRY, sim_tick_client, event->machine);
}
