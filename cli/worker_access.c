#include "cli/worker_access.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/systemd.h"
#include "common/alloc.h"
#include "common/path.h"
#include "data/text/folder.h"

static bool check_readable(const char *path, err_t *err)
{
    struct stat status;
    if (stat(path, &status) != 0 || faccessat(AT_FDCWD, path, R_OK, AT_EACCESS) != 0)
        return err_fail(err, "%s: %s", path, strerror(errno));
    return S_ISREG(status.st_mode) ||
           err_usage(err, "%s is not a file, so the worker could not read it at its next start", path);
}

static bool check_rows(const worker_options_t *options, err_t *err)
{
    names_t files = {0};
    bool ok = folder_list(options->data, &files, err);
    for (size_t i = 0; ok && i < files.count; i++)
        ok = check_readable(files.items[i], err);
    names_free(&files);
    return ok;
}

/* For a unit, a missing file is made beforehand, so its user need only get through the folder. */
static bool check_audit(const char *path, int folder_access, err_t *err)
{
    if (!path)
        return true;
    struct stat status;
    bool exists = stat(path, &status) == 0;
    if (exists && S_ISDIR(status.st_mode))
        return err_usage(err, "--audit: %s is a folder", path);
    char *folder = path_folder(path);
    bool ok = ((exists || errno == ENOENT) &&
               faccessat(AT_FDCWD, exists ? path : folder, exists ? W_OK : folder_access, AT_EACCESS) == 0) ||
              err_fail(err, "--audit: %s: %s", path, strerror(errno));
    free(folder);
    return ok;
}

bool worker_access_check(const worker_options_t *options, err_t *err)
{
    return check_rows(options, err) && check_audit(options->site.audit, W_OK | X_OK, err);
}

static bool check_as(const account_t *account, const worker_options_t *options, err_t *err)
{
    bool ok = account_enter(account, err) && check_rows(options, err) &&
              check_audit(options->site.audit, X_OK, err);
    account_leave();
    return ok || err_context(err, "for the user %s", account->name);
}

bool worker_access_choose(const worker_options_t *options, const char *user, account_t *account, err_t *err)
{
    if (!worker_access_check(options, err))
        return false;
    if (user)
        return (account_named(user, account) || err_usage(err, "--user: there is no user '%.80s'", user)) &&
               check_as(account, options, err);
    if (!systemd_service_account(account, err))
        return false;
    err_t cause, ignored;
    return check_as(account, options, &cause) ||
           (account_behind_sudo(account) && check_as(account, options, &ignored)) ||
           err_fail(err, "%.800s; allow that, or name another user for the worker with --user",
                    cause.message);
}

static bool is_temporary(const char *path)
{
    return path && (strncmp(path, "/tmp/", strlen("/tmp/")) == 0 ||
                    strncmp(path, "/var/tmp/", strlen("/var/tmp/")) == 0);
}

static bool leads_to_temporary(const char *path)
{
    char *real = realpath(path, NULL);
    bool temporary = is_temporary(path) || is_temporary(real);
    free(real);
    return temporary;
}

static bool uses_temporary_files(const worker_options_t *options)
{
    names_t files = {0};
    err_t ignored;
    bool uses = options->site.audit && leads_to_temporary(options->site.audit);
    folder_list(options->data, &files, &ignored);
    for (size_t i = 0; i < files.count; i++)
        uses |= leads_to_temporary(files.items[i]);
    names_free(&files);
    return uses;
}

static void add_line(writer_t *settings, char *line)
{
    put_raw(settings, line, strlen(line));
    put_u8(settings, '\n');
    free(line);
}

static bool make_audit_file(const char *path, const account_t *account, err_t *err)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    bool ok = (fd < 0 ? errno == EEXIST : fchown(fd, account->uid, account->gid) == 0) ||
              err_fail(err, "cannot make %s: %s", path, strerror(errno));
    if (fd >= 0)
        close(fd);
    return ok;
}

/* With the dash, a file that has gone makes the worker refuse jobs, where the unit would not start. */
static char *line_to_write(const char *path)
{
    char *optional = must_format("-%s", path), *quoted = systemd_quote(optional);
    char *line = must_format("ReadWritePaths=%s", quoted);
    free(quoted);
    free(optional);
    return line;
}

bool worker_access_grant(const worker_options_t *options, const account_t *account, const char *unit,
                         err_t *err)
{
    const char *audit = options->site.audit;
    if (audit && !make_audit_file(audit, account, err))
        return false;
    writer_t settings = {0};
    if (audit)
        add_line(&settings, line_to_write(audit));
    if (strcmp(account->name, SERVICE_USER) != 0) /* who has other processes, whose shared memory must stay */
        add_line(&settings,
                 must_format("User=%s\nGroup=%u\nRemoveIPC=no", account->name, (unsigned)account->gid));
    if (uses_temporary_files(options))
        add_line(&settings, must_strdup("PrivateTmp=no"));
    put_u8(&settings, 0);
    bool ok = systemd_adjust(unit, (const char *)settings.data, err);
    writer_release(&settings);
    return ok;
}
