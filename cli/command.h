/* A command of daveqn. Each is one file in this folder and one row in main.c. */
#ifndef CLI_COMMAND_H
#define CLI_COMMAND_H

#include "config/options.h"

typedef enum {
    OUTCOME_DONE,
    OUTCOME_ERROR,   /* the error's kind is the exit status */
    OUTCOME_STOPPED, /* at a limit, with the best model saved */
} outcome_t;

typedef struct {
    program_t program;
    size_t options_size; /* of the struct that the program's groups fill */
    outcome_t (*run)(void *options, names_t operands, err_t *err);
} subcommand_t;

extern const subcommand_t train_command, submit_command, status_command, fetch_command, cancel_command,
    delete_command, predict_command, eval_command, export_command, split_command, keygen_command,
    report_command, setup_command, invite_command, join_command, members_command, revoke_command;

static inline outcome_t outcome_of(bool ok)
{
    return ok ? OUTCOME_DONE : OUTCOME_ERROR;
}

#endif
