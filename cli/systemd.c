#include "cli/systemd.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/alloc.h"
#include "common/bytes.h"
#include "common/file.h"
#include "common/machine.h"
#include "common/path.h"

#define LOADING_SECONDS                                                                                      \
    10.0 /* a wrong file fails well within this, and a large one need not be waited for                      \
          */

enum { POLL_MILLISECONDS = 100 };

#define COMMAND(...) ((const char *const[]){__VA_ARGS__, NULL})

/* This is the test that sd_booted documents. Loading its library would slow every command's start. */
static bool is_running(void)
{
    return access("/run/systemd/system/", F_OK) == 0;
}

static int spawn(const char *const *command, int output, pid_t *child)
{
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
    int cause = posix_spawnp(child, command[0], &actions, NULL, (char *const *)command, environ);
    posix_spawn_file_actions_destroy(&actions);
    return cause;
}

static char *read_as_one_line(int fd)
{
    writer_t text = {0};
    char chunk[4096];
    for (ssize_t got; (got = read(fd, chunk, sizeof chunk)) > 0;)
        put_raw(&text, chunk, (size_t)got);
    while (text.size > 0 && text.data[text.size - 1] == '\n')
        text.size--;
    put_u8(&text, 0);
    for (char *at = (char *)text.data; (at = strchr(at, '\n'));)
        *at = ' ';
    return (char *)text.data;
}

/* What the command printed, or NULL if it failed. */
static char *output_of(const char *const *command, err_t *err)
{
    int ends[2], status = -1;
    if (pipe2(ends, O_CLOEXEC) != 0) {
        err_set(err, ERR_FAILED, "cannot run %s: %s", command[0], strerror(errno));
        return NULL;
    }
    pid_t child = 0;
    int cause = spawn(command, ends[1], &child);
    close(ends[1]);
    char *output = read_as_one_line(ends[0]);
    close(ends[0]);
    if (cause == 0 && waitpid(child, &status, 0) == child && status == 0)
        return output;
    err_set(err, ERR_FAILED, "%s failed: %s", command[0], cause ? strerror(cause) : output);
    free(output);
    return NULL;
}

static bool run(const char *const *command, err_t *err)
{
    char *output = output_of(command, err);
    bool ok = output != NULL;
    free(output);
    return ok;
}

static char *property_of(const char *unit, const char *name, err_t *err)
{
    return output_of(COMMAND("systemctl", "show", "--value", "--property", name, unit), err);
}

/* The folder is chosen when the units are installed, so only they know it. */
char *systemd_config_folder(void)
{
    static const char flag[] = " --config ";
    err_t ignored;
    char *command = is_running() ? property_of(MASTER_UNIT, "ExecStart", &ignored) : NULL;
    char *path = command ? strstr(command, flag) : NULL, *folder = NULL;
    if (path) {
        path += strlen(flag);
        path[strcspn(path, " ")] = '\0';
        folder = path_folder(path);
    }
    free(command);
    return folder;
}

bool systemd_service_account(account_t *account, err_t *err)
{
    return account_named(SERVICE_USER, account) ||
           (run(COMMAND("systemd-sysusers", "daveqn.conf"), err) &&
            (account_named(SERVICE_USER, account) || err_fail(err, "there is no user " SERVICE_USER)));
}

bool systemd_adjust(const char *unit, const char *settings, err_t *err)
{
    char *folder = must_format("/etc/systemd/system/%s.service.d", unit);
    char *path = must_format("%s/join.conf", folder);
    char *text = must_format("# Written by `daveqn join`. For changes of your own, use `systemctl edit %s`.\n"
                             "[Service]\n%s",
                             unit, settings);
    bool ok = (!*settings && !path_exists(path)) ||
              (path_make_folder(folder, 0755, err) && file_save(path, text, strlen(text), 0644, err) &&
               run(COMMAND("systemctl", "daemon-reload"), err));
    free(text);
    free(path);
    free(folder);
    return ok;
}

char *systemd_quote(const char *path)
{
    writer_t quoted = {0};
    put_u8(&quoted, '"');
    for (; *path; path++) {
        if (strchr("\"\\%", *path))
            put_u8(&quoted, *path == '%' ? '%' : '\\');
        put_u8(&quoted, (uint8_t)*path);
    }
    put_raw(&quoted, "\"", sizeof "\"");
    return (char *)quoted.data;
}

static bool report_failure(const char *unit, err_t *err)
{
    err_t ignored;
    run(COMMAND("journalctl", "--sync"), &ignored);
    char *words = output_of(COMMAND("journalctl", "--quiet", "--unit", unit, "--priority", "err", "--lines",
                                    "2", "--output", "cat"),
                            &ignored);
    err_set(err, ERR_FAILED, "%s failed: %.600s (see 'journalctl -u %s')", unit,
            words && *words ? words : "it logged no error", unit);
    free(words);
    return false;
}

bool systemd_start(const char *unit, err_t *err)
{
    return run(COMMAND("systemctl", "enable", unit), err) &&
           (run(COMMAND("systemctl", "restart", unit), err) || report_failure(unit, err));
}

static bool check_running(const char *unit, err_t *err)
{
    char *state = property_of(unit, "SubState", err);
    bool ok = state && (strcmp(state, "running") == 0 || report_failure(unit, err));
    free(state);
    return ok;
}

char *systemd_await_rows(const char *unit, err_t *err)
{
    for (double until = machine_seconds() + LOADING_SECONDS; check_running(unit, err);) {
        char *status = property_of(unit, "StatusText", err);
        if (!status || (*status && strcmp(status, "loading") != 0) || machine_seconds() > until)
            return status;
        free(status);
        poll(NULL, 0, POLL_MILLISECONDS);
    }
    return NULL;
}
