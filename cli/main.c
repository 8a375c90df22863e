/* The daveqn command: finds the subcommand, parses its options, and turns its outcome into an exit status. */
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/console.h"
#include "common/alloc.h"
#include "common/text.h"
#include "config/help.h"

enum { EXIT_STOPPED = 3 };

static const subcommand_t *const commands[] = {
    &train_command,  &report_command, &predict_command, &eval_command,   &export_command, &split_command,
    &submit_command, &status_command, &fetch_command,   &cancel_command, &delete_command, &setup_command,
    &invite_command, &join_command,   &members_command, &revoke_command, &keygen_command,
};

static const char *name_of(const subcommand_t *command)
{
    return strchr(command->program.name, ' ') + 1;
}

static void print_help(FILE *out)
{
    fputs("Usage: daveqn COMMAND [ARGUMENT]...\n\n"
          "Train exact linear models on one machine or on many. 'daveqn COMMAND --help'\n"
          "lists a command's options. The exit status is 0 when done, 1 after a failure,\n"
          "2 for wrong usage, and 3 when a job stopped early with its best model saved.\n\n"
          "Commands:\n",
          out);
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        const char *description = commands[i]->program.description;
        char *summary = must_format("%.*s.", (int)strcspn(description, "."), description);
        help_print_entry(name_of(commands[i]), summary, out);
        free(summary);
    }
    fputs("\nGeneral:\n", out);
    help_print_standard_entries(out);
}

static const subcommand_t *find_command(const char *name, err_t *err)
{
    nearest_t nearest = {.word = name};
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(name_of(commands[i]), name) == 0)
            return commands[i];
        nearest_offer(&nearest, name_of(commands[i]));
    }
    if (nearest.best)
        err_set(err, ERR_USAGE, "unknown command '%.80s'; did you mean '%s'?", name, nearest.best);
    else
        err_set(err, ERR_USAGE, "unknown command '%.80s'; see 'daveqn --help'", name);
    return NULL;
}

static outcome_t run_command(const subcommand_t *command, int argc, char **argv, err_t *err)
{
    void *options = must_alloc(1, command->options_size);
    names_t operands;
    options_outcome_t parsed = options_parse(&command->program, argc, argv, options, &operands, err);
    outcome_t outcome = outcome_of(parsed == OPTIONS_ANSWERED);
    if (parsed == OPTIONS_READY) {
        outcome = command->run(options, operands, err);
        options_release(command->program.groups, options);
    }
    free(options);
    return outcome;
}

/* argv[0] is the command's name. */
static outcome_t dispatch(int argc, char **argv, err_t *err)
{
    if (strcmp(argv[0], "--version") == 0) {
        puts("daveqn " DAVEQN_VERSION);
        return OUTCOME_DONE;
    }
    bool help = strcmp(argv[0], "--help") == 0 || strcmp(argv[0], "-h") == 0 || strcmp(argv[0], "help") == 0;
    if (help && argc == 1) {
        print_help(stdout);
        return OUTCOME_DONE;
    }
    const subcommand_t *command = find_command(argv[help], err);
    if (command && help)
        help_print(&command->program, stdout);
    return command && !help ? run_command(command, argc, argv, err) : outcome_of(command != NULL);
}

/* Otherwise a socket could take the number of a closed stream, and receive our messages. */
static void occupy_closed_streams(void)
{
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
        if (fcntl(fd, F_GETFD) < 0)
            open("/dev/null", O_RDONLY);
}

int main(int argc, char **argv)
{
    occupy_closed_streams();
    if (argc < 2) {
        print_help(stderr);
        return ERR_USAGE;
    }
    /* A closed pipe or a file size limit should fail a write, not end the process before it has tidied up. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    err_t err = {0};
    outcome_t outcome = dispatch(argc - 1, argv + 1, &err);
    console_clear();
    if (outcome != OUTCOME_ERROR && console_finish(&err))
        return outcome == OUTCOME_STOPPED ? EXIT_STOPPED : EXIT_SUCCESS;
    fflush(stdout);
    console_say("daveqn: %s", err.message);
    return (int)err.kind;
}
