/* A master starts on one stored record, shows it, fetches its model, and stores it again.
 * The checksum is made right first, so that the input gets past it. */
#include <xxhash.h>

#include "common/list.h"
#include "master/net/master.h"
#include "proto/wire.h"

typedef struct {
    background_step_t *work, *done;
    void *argument;
} store_work_t;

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

static void ignore_closing(void *context, void *connection)
{
    (void)context, (void)connection;
}

static uint64_t ample_memory(void)
{
    return UINT64_C(1) << 30;
}

static void add_background_work(void *context, background_step_t *work, background_step_t *done,
                                void *argument)
{
    list_append(context, must_copy(&(store_work_t){work, done, argument}, 1, sizeof(store_work_t)));
}

static void say(master_t *master, peer_t *client, list_t *background, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    master_receive(master, client, frame.data, frame.size);
    writer_release(&frame);
    while (background->count > 0) {
        store_work_t *pending = background->items[--background->count];
        pending->work(pending->argument);
        pending->done(pending->argument);
        free(pending);
        master_advance(master);
    }
}

static void use(master_t *master, list_t *background)
{
    static const wire_type_t questions[] = {WIRE_STATUS, WIRE_TRACE, WIRE_CANCEL, WIRE_MODEL, WIRE_STATUS};
    peer_t *client = master_connect(master, NULL, "fuzzer", ROLE_CLIENT);
    say(master, client, background,
        &(message_t){.type = WIRE_HELLO, .hello = {.version = WIRE_VERSION, .role = ROLE_CLIENT}});
    for (size_t i = 0; i < COUNT_OF(questions); i++)
        say(master, client, background, &(message_t){.type = questions[i], .job = "1"});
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

    list_t background = {0};
    master_host_t host = {&background,         read_clock,   read_date, ignore_frame, ignore_closing,
                          add_background_work, ample_memory, store,     10,           1};
    master_t *master = master_new(&host, &err);
    if (master)
        use(master, &background);
    master_destroy(master);
    list_release(&background);
    store->destroy(store);
    writer_release(&record);
    return 0;
}
