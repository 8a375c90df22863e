/* daveqn keygen: makes key pairs for an encrypted cluster. */
#include <stdint.h>

#include "cli/command.h"
#include "cli/console.h"
#include "proto/keys.h"

static outcome_t run(void *values, names_t stems, err_t *err)
{
    (void)values;
    for (size_t i = 0; i < stems.count; i++) {
        curve_key_t public_key;
        if (!keys_generate(stems.items[i], &public_key, err))
            return OUTCOME_ERROR;
        console_say("Wrote the secret key to %s.key and the public key to %s.pub", stems.items[i],
                    stems.items[i]);
        console_line(stdout, "%s", public_key.text);
    }
    return OUTCOME_DONE;
}

static const option_group_t groups[] = {{0}};

const subcommand_t keygen_command = {
    {"daveqn keygen", "NAME...",
     "Make key pairs for an encrypted cluster. Each NAME gets a secret NAME.key, which only its owner can "
     "read, "
     "and a public NAME.pub, whose key is also printed. Existing files are never replaced.",
     groups, .min_operands = 1, .max_operands = SIZE_MAX},
    0,
    run,
};
