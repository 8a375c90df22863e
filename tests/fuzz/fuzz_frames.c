/* A real master and a real worker run a job, and the input meddles with their frames.
 *
 * The input is a script. Each step is an action's byte, a length's byte, and that many bytes. */
#include <cblas.h>
#include <stdio.h>
#include <unistd.h>

#include "common/list.h"
#include "master/http/public_view.h"
#include "master/net/master.h"
#include "worker/worker.h"

typedef enum {
    DELIVER,     /* as many frames as the step has bytes, and one more */
    SPOIL,       /* the next frame: an offset's byte, then bytes to XOR from there */
    RESIZE,      /* the next frame: a size's byte to keep, then bytes to append */
    AS_WORKER,   /* the bytes reach the master as a frame from the worker, */
    AS_CLIENT,   /* from the client, */
    AS_STRANGER, /* or from a third peer */
    AS_MASTER,   /* they reach the worker */
    PASS_TIME,   /* a second for each byte, and a little */
    RECONNECT,
    ACTIONS,
} script_action_t;

enum { WORKER, CLIENT, STRANGER, PEERS, TO_WORKER = PEERS, MOST_STEPS = 64, MOST_DELIVERIES = 400 };

/* The top bits of the input's first byte, whose others choose the job. */
enum { WITH_RULES = 0x80, EVALUATING = 0x40 };

static const char MODEL[] =
    "{\"format\":1,\"loss\":\"logistic\",\"classes\":[\"no\",\"yes\"],\"input\":\"csv\",\"missing\":\"fill\","
    "\"columns\":[{\"name\":\"x\",\"type\":\"number\",\"mean\":0},{\"name\":\"y\",\"type\":\"label\"},"
    "{\"name\":\"c\",\"type\":\"text\",\"values\":[\"a\",\"b\"]}],\"l2\":1,\"l1\":0,\"intercept\":[0.5],"
    "\"weights\":[[1,-1,2]]}";

typedef struct {
    int route; /* from which peer, or TO_WORKER */
    writer_t frame;
} post_t;

typedef struct {
    background_step_t *work, *done;
    void *argument;
} background_work_t;

typedef struct {
    double now;
    master_t *master;
    peer_t *peers[PEERS];
    worker_t *worker;
    list_t posts, background;
    size_t deliveries;
} fuzzed_cluster_t;

static shard_t *shard;
static team_t *team;

static double read_clock(void *context)
{
    return ((fuzzed_cluster_t *)context)->now;
}

static uint64_t read_date(void *context)
{
    return (uint64_t)read_clock(context);
}

static uint64_t little_memory(void)
{
    return 4 << 20;
}

static void post(fuzzed_cluster_t *cluster, int route, const void *frame, size_t size)
{
    post_t *item = must_alloc(1, sizeof *item);
    item->route = route;
    put_raw(&item->frame, frame, size);
    list_append(&cluster->posts, item);
}

static void master_sends(void *context, void *connection, const void *frame, size_t size)
{
    fuzzed_cluster_t *cluster = context;
    message_t message;
    err_t err;
    if (!wire_decode(frame, size, &message, &err))
        abort();
    if (connection == &cluster->peers[WORKER])
        post(cluster, TO_WORKER, frame, size);
}

static void worker_sends(void *context, const void *frame, size_t size)
{
    post(context, WORKER, frame, size);
}

static void ignore_close(void *context, void *connection)
{
    (void)context;
    (void)connection;
}

static void ignore_reconnect(void *context)
{
    (void)context;
}

static void add_background_work(void *context, background_step_t *work, background_step_t *done,
                                void *argument)
{
    list_append(&((fuzzed_cluster_t *)context)->background,
                must_copy(&(background_work_t){work, done, argument}, 1, sizeof(background_work_t)));
}

static bool do_background_work(fuzzed_cluster_t *cluster)
{
    if (cluster->background.count == 0)
        return false;
    background_work_t *pending = cluster->background.items[0];
    list_remove_at(&cluster->background, 0);
    pending->work(pending->argument);
    pending->done(pending->argument);
    free(pending);
    master_advance(cluster->master);
    return true;
}

static void hand_over(fuzzed_cluster_t *cluster, int route, const void *frame, size_t size)
{
    if (route != TO_WORKER) {
        master_receive(cluster->master, cluster->peers[route], frame, size);
        return;
    }
    worker_receive(cluster->worker, frame, size);
    while (worker_take_work(cluster->worker)) {
        worker_compute(cluster->worker);
        worker_finish_work(cluster->worker);
    }
}

static void take_post(fuzzed_cluster_t *cluster, bool deliver)
{
    post_t *item = cluster->posts.items[0];
    list_remove_at(&cluster->posts, 0);
    if (deliver)
        hand_over(cluster, item->route, item->frame.data, item->frame.size);
    writer_release(&item->frame);
    free(item);
}

static void deliver(fuzzed_cluster_t *cluster, size_t count)
{
    for (size_t i = 0; i < count && cluster->deliveries++ < MOST_DELIVERIES; i++) {
        if (cluster->posts.count > 0)
            take_post(cluster, true);
        do_background_work(cluster);
    }
}

static void meddle(fuzzed_cluster_t *cluster, script_action_t action, reader_t bytes)
{
    writer_t *frame = cluster->posts.count > 0 ? &((post_t *)cluster->posts.items[0])->frame : NULL;
    size_t at = get_u8(&bytes);
    if (!frame || frame->size == 0)
        return;
    for (size_t i = 0; action == SPOIL && i < bytes.left; i++)
        frame->data[(at + i) % frame->size] ^= bytes.data[i];
    if (action == RESIZE) {
        frame->size = min_size(frame->size, at);
        put_raw(frame, bytes.data, bytes.left);
    }
}

static void reconnect(fuzzed_cluster_t *cluster, int who)
{
    if (cluster->peers[who])
        master_disconnect(cluster->master, cluster->peers[who]);
    cluster->peers[who] =
        master_connect(cluster->master, &cluster->peers[who], "fuzzer", ROLE_WORKER | ROLE_CLIENT);
    if (who == WORKER)
        worker_connected(cluster->worker);
}

static void act(fuzzed_cluster_t *cluster, script_action_t action, reader_t bytes)
{
    if (action == DELIVER) {
        deliver(cluster, bytes.left + 1);
    } else if (action == SPOIL || action == RESIZE) {
        meddle(cluster, action, bytes);
    } else if (action == PASS_TIME) {
        cluster->now += 0.2 + (double)bytes.left;
        master_tick(cluster->master);
        worker_tick(cluster->worker);
    } else if (action == RECONNECT) {
        reconnect(cluster, (int)(bytes.left % PEERS));
    } else {
        hand_over(cluster, (int)action - AS_WORKER, bytes.data, bytes.left);
    }
}

static void say(fuzzed_cluster_t *cluster, const message_t *message)
{
    writer_t frame = {0};
    wire_encode(message, &frame);
    hand_over(cluster, CLIENT, frame.data, frame.size);
    writer_release(&frame);
}

static void open_cluster(fuzzed_cluster_t *cluster, store_t *store, uint8_t choice)
{
    static const char *const jobs[] = {
        "shards: 1\nlabel: y\n", "shards: 1\nlabel: y\ncurvature: diagonal\nl2: [1, 0.1]\nholdout: 0.4\n",
        "shards: 1\nlabel: c\nclass_weight: balanced\n", "shards: 1\nlabel: y\nl1: 0.01\n",
        "label: x\nmethod: dane\non_lost_shard: continue\nshard_timeout: 1\narrival_timeout: 0.1\n"};
    const char *yaml = jobs[choice % EVALUATING % COUNT_OF(jobs)];
    master_host_t host = {
        cluster, read_clock, read_date, master_sends, ignore_close, add_background_work, little_memory,
        store,   10,         1};
    err_t err;
    cluster->master = master_new(&host, &err);
    cluster->worker =
        worker_new(&(worker_host_t){cluster, read_clock, worker_sends, ignore_reconnect, little_memory, NULL},
                   &(wire_worker_t){.dataset = "default", .provenance = {1, 1, 0, 2}});
    static const site_options_t rules = {.min_rows = 3, .min_count = 2, .audit = "/dev/null"};
    if (choice & WITH_RULES)
        worker_set_site(cluster->worker, &rules);
    worker_loaded(cluster->worker, shard, team, 0);
    for (int who = 0; who < PEERS; who++)
        reconnect(cluster, who);
    say(cluster, &(message_t){.type = WIRE_HELLO, .hello = {.version = WIRE_VERSION, .role = ROLE_CLIENT}});
    master_set_key(cluster->peers[CLIENT], "the client's key");
    bool evaluating = choice & EVALUATING;
    say(cluster, &(message_t){.type = evaluating ? WIRE_EVALUATE : WIRE_SUBMIT,
                              .submit.yaml = reader_of(yaml, strlen(yaml)),
                              .payload = reader_of(MODEL, evaluating ? strlen(MODEL) : 0)});
}

static void close_cluster(fuzzed_cluster_t *cluster)
{
    json_decref(public_view(master_status(cluster->master, SIZE_MAX)));
    master_stop(cluster->master);
    while (do_background_work(cluster))
        continue;
    while (cluster->posts.count > 0)
        take_post(cluster, false);
    master_destroy(cluster->master);
    worker_destroy(cluster->worker);
    list_release(&cluster->posts);
    list_release(&cluster->background);
}

static void load_shard(void)
{
    char path[] = "/tmp/daveqn-fuzz-XXXXXX";
    int fd = mkstemp(path);
    dprintf(fd, "x,c,y\n");
    for (int i = 0; i < 36; i++)
        dprintf(fd, "%g,%c,%s\n", i * 0.37 - 2, 'a' + i % 3, i * 7 % 5 < 2 ? "yes" : "no");
    close(fd);
    err_t err;
    openblas_set_num_threads(1);
    team = team_new(1);
    shard = shard_load(&(shard_source_t){.paths = {(char *[]){path}, 1}}, team, NULL, &err);
    unlink(path);
    if (!shard)
        abort();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (!shard)
        load_shard();
    reader_t script = reader_of(data, size);
    store_t *store = store_in_memory();
    store->durable = true;
    fuzzed_cluster_t cluster = {0};
    open_cluster(&cluster, store, get_u8(&script));
    for (size_t step = 0; step < MOST_STEPS && script.left > 0; step++) {
        script_action_t action = (script_action_t)(get_u8(&script) % ACTIONS);
        size_t length = get_u8(&script);
        length = min_size(length, script.left);
        act(&cluster, action, reader_of(get_raw(&script, length), script.failed ? 0 : length));
    }
    close_cluster(&cluster);
    store->destroy(store);
    return 0;
}
