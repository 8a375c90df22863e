#include "cli/children.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/console.h"
#include "common/alloc.h"
#include "common/path.h"

#define FOLDER_NAME "/daveqn-XXXXXX"
#define SOCKET_NAME "/master"
#define SCHEME "ipc://"

enum { LAST_WORDS_LIMIT = 1 << 14 }; /* bytes of a daemon's log: enough for its last lines */

typedef struct {
    pid_t pid; /* 0 once it has been waited for */
    char *role;
} child_t;

struct children {
    char *folder, *endpoint;
    pid_t sweeper;
    int lifeline; /* we and every daemon hold this pipe open, and the sweeper reads its other end */
    int messages; /* the daemons' standard error: a file in memory, which unlike a pipe never fills */
    child_t *items;
    size_t count;
};

/* Memory comes before /tmp, where making and removing a folder can wait for the disk. */
static char *make_folder(err_t *err)
{
    const char *parents[] = {getenv("TMPDIR"), "/dev/shm", "/tmp"};
    size_t longest = sizeof(((struct sockaddr_un *)0)->sun_path) - sizeof(FOLDER_NAME SOCKET_NAME);
    for (size_t i = 0; i < COUNT_OF(parents); i++) {
        if (!parents[i] || parents[i][0] != '/' || strlen(parents[i]) > longest)
            continue;
        char *folder = must_format("%s" FOLDER_NAME, parents[i]);
        if (mkdtemp(folder))
            return folder;
        free(folder);
    }
    err_set(err, ERR_FAILED, "cannot make a temporary folder: %s; set TMPDIR", strerror(errno));
    return NULL;
}

static void remove_folder(const children_t *children)
{
    unlink(children->endpoint + strlen(SCHEME));
    rmdir(children->folder);
}

static _Noreturn void sweep(const children_t *children, int lifeline)
{
    setpgid(0, 0);
    close(children->lifeline);
    char byte;
    while (read(lifeline, &byte, 1) < 0 && errno == EINTR)
        continue;
    remove_folder(children);
    _exit(EXIT_SUCCESS);
}

/* Signals are held back, so that none runs our handler in the child or ends it before it leaves our group. */
static pid_t fork_quietly(void)
{
    sigset_t all, before;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &before);
    pid_t pid = fork();
    if (pid != 0)
        sigprocmask(SIG_SETMASK, &before, NULL);
    return pid;
}

static bool start_sweeper(children_t *children)
{
    int ends[2];
    if (pipe(ends) != 0)
        return false;
    children->lifeline = ends[1];
    children->sweeper = fork_quietly();
    if (children->sweeper == 0)
        sweep(children, ends[0]);
    close(ends[0]);
    return children->sweeper > 0;
}

children_t *children_new(err_t *err)
{
    char *folder = make_folder(err);
    if (!folder)
        return NULL;
    children_t *children = must_alloc(1, sizeof *children);
    *children = (children_t){.folder = folder,
                             .endpoint = must_format(SCHEME "%s" SOCKET_NAME, folder),
                             .lifeline = -1,
                             .messages = memfd_create("messages", MFD_CLOEXEC)};
    if (children->messages >= 0 && fcntl(children->messages, F_SETFL, O_APPEND) == 0 &&
        start_sweeper(children))
        return children;
    err_set(err, ERR_FAILED, "cannot start a process: %s", strerror(errno));
    children_destroy(children);
    return NULL;
}

const char *children_endpoint(const children_t *children)
{
    return children->endpoint;
}

static bool starts_with(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

/* Environment variables that set up the daemons of a real cluster must not reach ours. */
static bool is_passed_on(const char *variable)
{
    static const char *const withheld[] = {"DAVEQN_",         "NOTIFY_SOCKET=",        "WATCHDOG_",
                                           "JOURNAL_STREAM=", "OPENBLAS_NUM_THREADS=", "UV_THREADPOOL_SIZE="};
    for (size_t i = 0; i < COUNT_OF(withheld); i++)
        if (starts_with(variable, withheld[i]))
            return starts_with(variable, "DAVEQN_ISA=");
    return true;
}

/* OpenBLAS and libuv are kept from starting threads that one job would leave idle. The caller frees the
 * array. */
static char **daemon_environment(void)
{
    size_t count = 0, kept = 0;
    while (environ[count])
        count++;
    char **variables = must_alloc(count + 3, sizeof *variables);
    variables[kept++] = "OPENBLAS_NUM_THREADS=1";
    variables[kept++] = "UV_THREADPOOL_SIZE=2";
    for (size_t i = 0; i < count; i++)
        if (is_passed_on(environ[i]))
            variables[kept++] = environ[i];
    return variables;
}

static _Noreturn void become_daemon(const children_t *children, pid_t parent, char **argv, char **variables)
{
    setpgid(0, 0);
    if (prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 || getppid() != parent)
        _exit(EXIT_FAILURE);
    dup2(children->messages, STDOUT_FILENO);
    dup2(children->messages, STDERR_FILENO);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    execvpe(argv[0], argv, variables);
    dprintf(STDERR_FILENO, "daveqn: cannot run %s, from beside daveqn or from PATH: %s\n", argv[0],
            strerror(errno));
    _exit(EXIT_FAILURE);
}

bool children_start(children_t *children, const char *program, const char *role, names_t arguments,
                    err_t *err)
{
    char **argv = must_alloc(arguments.count + 2, sizeof *argv), **variables = daemon_environment();
    argv[0] = path_of_program(program);
    memcpy(argv + 1, arguments.items, arguments.count * sizeof *argv);
    pid_t parent = getpid(), pid = fork_quietly();
    if (pid == 0)
        become_daemon(children, parent, argv, variables);
    bool ok = pid > 0 || err_fail(err, "cannot start %s: %s", role, strerror(errno));
    free(argv[0]);
    free(argv);
    free(variables);
    if (ok) {
        children->items = must_resize(children->items, children->count + 1, sizeof *children->items);
        children->items[children->count++] = (child_t){pid, must_strdup(role)};
    }
    return ok;
}

/* A daemon ends with the line "PROGRAM: CAUSE". Anything else, such as a crash report, is passed on. */
static bool explain_end(const children_t *children, const char *role, int status, err_t *err)
{
    char text[LAST_WORDS_LIMIT] = "", *rest = text;
    if (pread(children->messages, text, sizeof text - 1, 0) < 0)
        text[0] = '\0';
    for (char *line; (line = strsep(&rest, "\n"));) {
        const char *cause = strstr(line, ": ");
        if (WIFEXITED(status) && cause && starts_with(line, "daveqn")) {
            err_set(err, WEXITSTATUS(status) == ERR_USAGE ? ERR_USAGE : ERR_FAILED, "%s", cause + 2);
            return false;
        }
        if (*line)
            console_say("%s", line);
    }
    if (WIFEXITED(status))
        return err_fail(err, "%s ended early, with status %d", role, WEXITSTATUS(status));
    return err_fail(err, "%s died of signal %d (%s)%s", role, WTERMSIG(status), strsignal(WTERMSIG(status)),
                    WTERMSIG(status) == SIGKILL ? "; the machine may be out of memory" : "");
}

bool children_check(children_t *children, err_t *err)
{
    for (child_t *child = children->items; child < children->items + children->count; child++) {
        int status;
        if (child->pid > 0 && waitpid(child->pid, &status, WNOHANG) > 0) {
            child->pid = 0;
            return explain_end(children, child->role, status, err);
        }
    }
    return true;
}

/* They keep nothing worth a gentler end. */
void children_kill(children_t *children)
{
    for (size_t i = 0; i < children->count; i++)
        if (children->items[i].pid > 0)
            kill(children->items[i].pid, SIGKILL);
}

static void reap(pid_t pid)
{
    while (pid > 0 && waitpid(pid, NULL, 0) < 0 && errno == EINTR)
        continue;
}

void children_destroy(children_t *children)
{
    if (!children)
        return;
    children_kill(children);
    close(children->lifeline);
    close(children->messages);
    for (size_t i = 0; i < children->count; i++) {
        reap(children->items[i].pid);
        free(children->items[i].role);
    }
    reap(children->sweeper);
    remove_folder(children); /* in case the sweeper was killed */
    free(children->items);
    free(children->endpoint);
    free(children->folder);
    free(children);
}
