#include "common/cgroup.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "common/alloc.h"
#include "common/file.h"

/* What one group allows, or UINT64_MAX. */
typedef uint64_t group_limit_t(const char *folder);

static uint64_t number_in(const char *folder, const char *name, const char *key)
{
    char path[2 * PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    return file_find_number(path, key);
}

static uint64_t room_under(uint64_t limit, uint64_t charged, uint64_t cached)
{
    uint64_t used = charged - min_size(cached, charged);
    return limit - min_size(used, limit);
}

static uint64_t memory_of_version_2(const char *folder)
{
    uint64_t limit = number_in(folder, "memory.max", "");
    if (limit == 0)
        return UINT64_MAX;
    return room_under(limit, number_in(folder, "memory.current", ""),
                      number_in(folder, "memory.stat", "inactive_file ") +
                          number_in(folder, "memory.stat", "active_file "));
}

static uint64_t memory_of_version_1(const char *folder)
{
    static const uint64_t unlimited = UINT64_C(1) << 62; /* no limit is written as a number above this */
    uint64_t limit = number_in(folder, "memory.limit_in_bytes", "");
    if (limit == 0 || limit > unlimited)
        return UINT64_MAX;
    return room_under(limit, number_in(folder, "memory.usage_in_bytes", ""),
                      number_in(folder, "memory.stat", "total_inactive_file ") +
                          number_in(folder, "memory.stat", "total_active_file "));
}

static uint64_t cores_in(uint64_t quota, uint64_t period)
{
    return quota > 0 && period > 0 ? (quota + period - 1) / period : UINT64_MAX;
}

/* The file holds "QUOTA PERIOD". */
static uint64_t cores_of_version_2(const char *folder)
{
    uint64_t quota = number_in(folder, "cpu.max", "");
    char key[32];
    snprintf(key, sizeof key, "%llu ", (unsigned long long)quota);
    return cores_in(quota, number_in(folder, "cpu.max", key));
}

static uint64_t cores_of_version_1(const char *folder)
{
    return cores_in(number_in(folder, "cpu.cfs_quota_us", ""), number_in(folder, "cpu.cfs_period_us", ""));
}

static bool lists(const char *commas, const char *word)
{
    size_t length = strlen(word);
    for (const char *at = commas; at; at = strchr(at, ',') ? strchr(at, ',') + 1 : NULL)
        if (strncmp(at, word, length) == 0 && (at[length] == ',' || at[length] == '\0'))
            return true;
    return false;
}

static char *read_own(const char *root, const char *name)
{
    char path[PATH_MAX], *text = NULL;
    size_t size = 0;
    snprintf(path, sizeof path, "%s/proc/self/%s", root, name);
    FILE *file = fopen(path, "re");
    bool read = file && getdelim(&text, &size, '\0', file) > 0;
    if (file)
        fclose(file);
    if (read)
        return text;
    free(text);
    return NULL;
}

/* Each line is ID:CONTROLLERS:PATH, and version 2 has no controllers. */
static const char *find_group(char *lines, const char *controller)
{
    for (char *line; (line = strsep(&lines, "\n"));) {
        strsep(&line, ":");
        const char *controllers = strsep(&line, ":");
        if (line && lists(controllers, controller))
            return line;
    }
    return NULL;
}

/* In a container, the mount may start at one of the group's ancestors, which is then the last in sight. */
static uint64_t least_above(const char *mount, const char *top, const char *group, group_limit_t *limit_of)
{
    size_t hidden = strcmp(top, "/") == 0 ? 0 : strlen(top);
    bool inside = strncmp(group, top, hidden) == 0 && (group[hidden] == '/' || group[hidden] == '\0');
    char folder[PATH_MAX];
    if (snprintf(folder, sizeof folder, "%s%s", mount, inside ? group + hidden : "") >= PATH_MAX)
        return UINT64_MAX;
    uint64_t least = limit_of(folder);
    for (char *slash; (slash = strrchr(folder + strlen(mount), '/'));) {
        *slash = '\0';
        least = min_size(least, limit_of(folder));
    }
    return least;
}

/* A line of mountinfo is ID PARENT DEVICE TOP MOUNT ... - TYPE SOURCE OPTIONS. */
static uint64_t limit_on_mount(const char *root, char *line, const char *controller, const char *group,
                               group_limit_t *limit_of)
{
    char *kind = strstr(line, *controller ? " - cgroup " : " - cgroup2 ");
    if (!kind || (*controller && !lists(strrchr(kind, ' ') + 1, controller)))
        return UINT64_MAX;
    enum { TOP = 3, MOUNT = 4 };
    const char *fields[MOUNT + 1];
    for (size_t i = 0; i <= MOUNT; i++)
        fields[i] = strsep(&line, " ");
    if (!fields[MOUNT])
        return UINT64_MAX;
    char mount[PATH_MAX];
    snprintf(mount, sizeof mount, "%s%s", root, fields[MOUNT]);
    return least_above(mount, fields[TOP], group, limit_of);
}

/* It cuts up copies of the two files' texts. */
static uint64_t limit_of_version(const char *root, const char *all_groups, const char *all_mounts,
                                 const char *controller, group_limit_t *limit_of)
{
    char *groups = must_strdup(all_groups), *mounts = must_strdup(all_mounts);
    const char *group = find_group(groups, controller);
    uint64_t least = UINT64_MAX;
    for (char *rest = mounts, *line; group && (line = strsep(&rest, "\n"));)
        least = min_size(least, limit_on_mount(root, line, controller, group, limit_of));
    free(groups);
    free(mounts);
    return least;
}

static uint64_t least_limit(const char *root, const char *controller, group_limit_t *of_version_1,
                            group_limit_t *of_version_2)
{
    char *groups = read_own(root, "cgroup"), *mounts = read_own(root, "mountinfo");
    uint64_t least = min_size(limit_of_version(root, groups, mounts, controller, of_version_1),
                              limit_of_version(root, groups, mounts, "", of_version_2));
    free(groups);
    free(mounts);
    return least;
}

uint64_t cgroup_free_memory(const char *root)
{
    return least_limit(root, "memory", memory_of_version_1, memory_of_version_2);
}

uint64_t cgroup_cores(const char *root)
{
    return least_limit(root, "cpu", cores_of_version_1, cores_of_version_2);
}
