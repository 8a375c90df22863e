#include "cli/place.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/console.h"
#include "cli/systemd.h"
#include "common/alloc.h"
#include "common/file.h"
#include "common/path.h"
#include "config/borrow.h"
#include "config/document.h"
#include "config/home.h"

#define AT(field) offsetof(place_options_t, field)

const option_t place_dir_rows[] = {
    {"dir", &option_text, AT(dir), "DIR",
     .help =
         "The folder of the keys and the configuration, for use without systemd. By default it is "
         "~/.config/daveqn, or for a daemon under sudo with systemd the units' folder, such as /etc/daveqn."},
    {0},
};

const option_t place_start_rows[] = {
    {"start", &option_switch, AT(start), NULL, "true",
     .help = "Start the daemon. With --no-start, print the command that does, and return."},
    {"replace", &option_switch, AT(replace), NULL, "false",
     .help = "Replace a configuration that is there already. A copy of it is kept, and so is every key."},
    {0},
};

static bool check_found(const place_t *place, err_t *err)
{
    if (!place->folder)
        return err_usage(err, "this user has no home folder; give --dir");
    return options_check_path(place->folder, err);
}

bool place_for_daemon(const char *dir, place_t *place, err_t *err)
{
    *place = (place_t){.owner = account_own(), .lock_fd = -1};
    place->folder = !dir && getuid() == 0 ? systemd_config_folder() : NULL;
    place->service = place->folder != NULL;
    if (!place->service)
        place->folder = dir ? path_absolute(dir) : home_folder();
    return check_found(place, err);
}

bool place_for_client(const char *dir, place_t *place, err_t *err)
{
    *place = (place_t){.owner = account_own(), .lock_fd = -1};
    place->folder = dir ? path_absolute(dir) : home_client_folder(&place->owner);
    return check_found(place, err);
}

void place_release(place_t *place)
{
    free(place->folder);
    place->folder = NULL;
}

/* A unit's user must be able to read what is not secret, whatever umask root has. */
bool place_enter(place_t *place, err_t *err)
{
    place->mask = umask(022);
    if (!account_enter(&place->owner, err) ||
        !path_make_folder(place->folder, place->service ? 0755 : 0700, err))
        return false;
    place->lock_fd = open(place->folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (place->lock_fd < 0 || faccessat(AT_FDCWD, place->folder, W_OK, AT_EACCESS) != 0)
        return err_fail(err, "cannot write in %s: %s", place->folder, strerror(errno));
    flock(place->lock_fd, LOCK_EX); /* NFS cannot lock a folder, which matters only to two commands at once */
    return true;
}

void place_leave(place_t *place)
{
    if (place->lock_fd >= 0)
        close(place->lock_fd);
    place->lock_fd = -1;
    account_leave();
    umask(place->mask);
}

static bool keep_copy(const char *path, err_t *err)
{
    char *copy = must_format("%s.old", path);
    for (unsigned number = 2; path_exists(copy); number++) {
        free(copy);
        copy = must_format("%s.old-%u", path, number);
    }
    size_t size = 0;
    char *text = file_read(path, DOCUMENT_MAX_BYTES, &size, err);
    bool ok = text && file_save(copy, text, size, 0644, err);
    if (ok)
        console_say("Kept the earlier %s as %s", path, copy);
    free(text);
    free(copy);
    return ok;
}

bool place_save(const char *path, const option_group_t *groups, const void *values, err_t *err)
{
    writer_t yaml = {0};
    options_write_yaml(groups, values, &yaml);
    bool ok =
        (!path_exists(path) || keep_copy(path, err)) && file_save(path, yaml.data, yaml.size, 0644, err);
    writer_release(&yaml);
    return ok;
}

bool place_hand_over(const char *path, const account_t *account, err_t *err)
{
    return lchown(path, account->uid, account->gid) == 0 ||
           err_fail(err, "cannot give %s to the user %s: %s", path, account->name, strerror(errno));
}

char *place_start_command(const place_t *place, const program_t *daemon, const char *unit, const char *config)
{
    if (place->service)
        return must_format("sudo systemctl enable --now %s", unit);
    char *quoted = path_for_shell(config), *command = must_format("%s --config %s", daemon->name, quoted);
    free(quoted);
    return command;
}

/* What the environment said is in the file by now, except for what was meant for a client. */
static bool become(const program_t *daemon, const char *config, err_t *err)
{
    options_unset_variables(daemon->groups);
    char *program = path_of_program(daemon->name);
    fflush(NULL);
    execlp(program, daemon->name, "--config", config, NULL);
    err_set(err, ERR_FAILED, "cannot run %s: %s", program, strerror(errno));
    free(program);
    return false;
}

bool place_start(const place_t *place, const program_t *daemon, const char *unit, const char *config,
                 bool now, err_t *err)
{
    if (now && place->service)
        return systemd_start(unit, err);
    char *command = place_start_command(place, daemon, unit, config);
    console_say("%s: %s", now ? "It now runs in the foreground. To start it another time" : "To start it",
                command);
    free(command);
    return !now || become(daemon, config, err);
}
