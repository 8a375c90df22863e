/* A master starts on one stored record, shows it, fetches its model, and stores it again.
 * The checksum is made right first, so that the input gets past it. */
#include <xxhash.h>

#include "common/list.h"
#include "master/net/master.h"
#include "proto/wire.h"

typedef struct {
    chore_t *work, *done;
    void *argument;
} pending_t;

static double read_clock(void *context)
{
    (void)context;
    return 0;
}

static uint64_t read_date(void *context)
{
    return (uint64_t)read_clock(context);
}

static void ignore_frame(void *context, void *connection, const void *frame, size_t size)
{
    (void)context, (void)connection, (void)frame, (void)size;
}

static void add_chore(void *context, chore_t *work, chore_t *done, void *argument)
{
    list_append(context, must_copy(&(pending_t){work, done, argument}, 1, sizeof(pending_t)));
}

static void say(master_t *master, peer_t *client, list_t *chores, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    master_receive(master, client, frame.data, frame.size);
    writer_release(&frame);
    while (chores->count > 0) {
        pending_t *chore = chores->items[--chores->count];
        chore->work(chore->argument);
        chore->done(chore->argument);
        free(chore);
        master_advance(master);
    }
}

static void use(master_t *master, list_t *chores)
{
    static const wire_type_t questions[] = {WIRE_STATUS, WIRE_TRACE, WIRE_CANCEL, WIRE_MODEL, WIRE_STATUS};
    peer_t *client = master_connect(master, NULL, "fuzzer", ROLE_CLIENT);
    say(master, client, chores,
        &(message_t){.type = WIRE_HELLO, .hello = {.version = WIRE_VERSION, .role = ROLE_CLIENT}});
    for (size_t i = 0; i < COUNT_OF(questions); i++)
        say(master, client, chores, &(message_t){.type = questions[i], .job = "1"});
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    err_t err;
    writer_t record = {0};
    put_raw(&record, data, size);
    put_u64(&record, XXH3_64bits(data, size));
    store_t *store = store_in_memory();
    store->save(store, 1, &record, &err);

    list_t chores = {0};
    master_host_t host = {&chores, read_clock, read_date, ignore_frame, NULL, add_chore, NULL, store, 10, 1};
    master_t *master = master_new(&host, &err);
    if (master)
        use(master, &chores);
    master_destroy(master);
    list_release(&chores);
    store->destroy(store);
    writer_release(&record);
    return 0;
}
