#include "config/master.h"

#include "common/log.h"
#include "proto/endpoint.h"

#define AT(field) offsetof(master_options_t, field)

static const option_t general_rows[] = {
    {"listen", &option_text, AT(listen), "ENDPOINT", ENDPOINT_DEFAULT,
     .help = "Where workers and clients connect: tcp://HOST:PORT, HOST:PORT or ipc://PATH. Host * is every "
             "interface, and port 0 is a free one.",
     .check = endpoint_check},
    {"state", &option_text, AT(state), "DIR",
     .help = "Keep the queue, checkpoints and models in this folder. Without it they end with the process."},
    {"http", &option_text, AT(http), "HOST:PORT", .help = "Serve the read-only status pages here."},
    {"worker_timeout", &option_seconds, AT(worker_timeout), "SECONDS", "10",
     .help = "The silence after which a worker counts as lost.", .min = 0.5, .max = 86400},
    {"checkpoint_interval", &option_seconds, AT(checkpoint_interval), "SECONDS", "1",
     .help = "The least time between two checkpoints of a job.", .max = 1e9},
    {"memory_share", &option_number, AT(memory_share), "FRACTION", "1",
     .help = "The share of the free memory to plan with, where daemons share a machine or a limit.", .max = 1,
     .above_min = true},
    {"log_level", &option_choice, AT(log_level), "LEVEL", "info", .help = "The least that is logged.",
     .choices = log_level_names},
    {0},
};

static const option_t security_rows[] = {
    {"key", &option_text, AT(key), "FILE",
     .help = "The master's secret key, from `daveqn keygen`. It turns encryption on."},
    {"allow_workers", &option_text, AT(allow_workers), "PATH",
     .help = "The public keys that may serve shards: a file, or a folder of .pub files. Changes take effect "
             "within a second."},
    {"allow_clients", &option_text, AT(allow_clients), "PATH",
     .help = "The public keys that may submit and manage jobs, in the same form."},
    {"members", &option_text, AT(members), "FILE",
     .help = "Keep the invitations of `daveqn invite` here, and the keys that joined with them. These count "
             "beside the allow-lists, which are then optional."},
    {"insecure", &option_switch, AT(insecure), NULL, "false",
     .help = "Allow listening beyond loopback without keys."},
    {0},
};

static const option_group_t groups[] = {
    {"Options", general_rows, 0, FROM_FILE | FROM_ENVIRONMENT},
    {"Security", security_rows, 0, FROM_FILE | FROM_ENVIRONMENT},
    {0},
};

const program_t master_program = {
    .name = "daveqn-master",
    .usage = "[OPTION]...",
    .description =
        "Run the jobs of a daveqn cluster. It takes jobs from `daveqn submit` and fits each on the "
        "rows that its workers hold.",
    .groups = groups,
    .config_help = "Read options from this YAML file.",
    .config_sources = FROM_ENVIRONMENT,
};
