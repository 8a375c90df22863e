/* The options of daveqn-master. */
#ifndef CONFIG_MASTER_H
#define CONFIG_MASTER_H

#include "config/options.h"

typedef struct {
    char *listen, *state, *http;
    char *key, *allow_workers, *allow_clients, *members;
    bool insecure;
    double worker_timeout, checkpoint_interval, memory_share;
    int log_level; /* a log_level_t */
} master_options_t;

extern const program_t master_program; /* it fills a master_options_t */

#endif
