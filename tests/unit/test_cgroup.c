/* The limits of control groups, on made-up trees in the kernel's forms. */
#include <ftw.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "common/alloc.h"
#include "common/cgroup.h"
#include "tests/unit/suite.h"

#define VERSION_2_MOUNT "35 24 0:30 / /cg rw,nosuid shared:9 - cgroup2 cgroup2 rw,nsdelegate\n"

static char root[64];

static void make_root(void)
{
    snprintf(root, sizeof root, "/tmp/daveqn-cgroup-XXXXXX");
    ck_assert_ptr_nonnull(mkdtemp(root));
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *place)
{
    (void)status;
    (void)kind;
    (void)place;
    return remove(path);
}

static void remove_root(void)
{
    nftw(root, remove_entry, 8, FTW_DEPTH);
}

static void put(const char *name, const char *text)
{
    char *path = must_format("%s/%s", root, name);
    for (char *slash = path + 1; (slash = strchr(slash, '/')); *slash++ = '/') {
        *slash = '\0';
        mkdir(path, 0700);
    }
    FILE *file = fopen(path, "w");
    ck_assert_ptr_nonnull(file);
    fputs(text, file);
    fclose(file);
    free(path);
}

START_TEST(without_groups_or_limits_there_is_no_limit)
{
    ck_assert(cgroup_free_memory(root) == UINT64_MAX && cgroup_cores(root) == UINT64_MAX);
    put("proc/self/cgroup", "0::/a\n");
    put("proc/self/mountinfo", VERSION_2_MOUNT);
    put("cg/a/memory.max", "max\n");
    put("cg/a/cpu.max", "max 100000\n");
    ck_assert(cgroup_free_memory(root) == UINT64_MAX && cgroup_cores(root) == UINT64_MAX);
}
END_TEST

START_TEST(a_parents_limit_counts_less_what_its_other_processes_hold)
{
    put("proc/self/cgroup", "0::/slice/job/step\n");
    put("proc/self/mountinfo", VERSION_2_MOUNT);
    put("cg/slice/job/step/memory.max", "900\n");
    put("cg/slice/job/step/memory.current", "100\n");
    put("cg/slice/job/memory.max", "max\n");
    put("cg/slice/memory.max", "1000\n");
    put("cg/slice/memory.current", "700\n");
    put("cg/slice/memory.stat", "anon 550\ninactive_file 100\nactive_file 50\n");
    put("cg/slice/job/step/cpu.max", "800000 100000\n");
    put("cg/slice/job/cpu.max", "125000 50000\n");
    ck_assert_uint_eq(cgroup_free_memory(root), 450);
    ck_assert_uint_eq(cgroup_cores(root), 3);
    put("cg/slice/memory.current", "1200\n");
    ck_assert_uint_eq(cgroup_free_memory(root), 0);
}
END_TEST

START_TEST(version_1_has_a_mount_and_a_group_for_each_controller)
{
    put("proc/self/cgroup", "5:cpuset:/x\n4:memory:/slurm/job\n3:cpu,cpuacct:/other/job\n0::/\n");
    put("proc/self/mountinfo",
        "30 24 0:26 / /set rw - cgroup cgroup rw,cpuset\n31 24 0:27 / /mem rw - cgroup cgroup rw,memory\n"
        "32 24 0:28 / /cpu rw - cgroup cgroup rw,cpu,cpuacct\n" VERSION_2_MOUNT);
    put("mem/slurm/job/memory.limit_in_bytes", "9223372036854771712\n");
    put("cpu/other/job/cpu.cfs_quota_us", "-1\n");
    put("cpu/other/job/cpu.cfs_period_us", "100000\n");
    ck_assert(cgroup_free_memory(root) == UINT64_MAX && cgroup_cores(root) == UINT64_MAX);
    put("mem/slurm/memory.limit_in_bytes", "1000\n");
    put("mem/slurm/memory.usage_in_bytes", "400\n");
    put("mem/slurm/memory.stat", "inactive_file 1\ntotal_inactive_file 100\ntotal_active_file 0\n");
    put("cpu/other/cpu.cfs_quota_us", "50000\n");
    put("cpu/other/cpu.cfs_period_us", "100000\n");
    ck_assert_uint_eq(cgroup_free_memory(root), 700);
    ck_assert_uint_eq(cgroup_cores(root), 1);
}
END_TEST

START_TEST(a_containers_mount_starts_at_its_own_group)
{
    put("proc/self/cgroup", "4:memory:/docker/abc/inner\n");
    put("proc/self/mountinfo", "31 24 0:27 /docker/abc /mem ro master:1 - cgroup cgroup rw,memory\n");
    put("mem/memory.limit_in_bytes", "1000\n");
    ck_assert_uint_eq(cgroup_free_memory(root), 1000);
    put("mem/inner/memory.limit_in_bytes", "600\n");
    ck_assert_uint_eq(cgroup_free_memory(root), 600);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("cgroup", &tests);
    tcase_add_checked_fixture(tests, make_root, remove_root);
    tcase_add_test(tests, without_groups_or_limits_there_is_no_limit);
    tcase_add_test(tests, a_parents_limit_counts_less_what_its_other_processes_hold);
    tcase_add_test(tests, version_1_has_a_mount_and_a_group_for_each_controller);
    tcase_add_test(tests, a_containers_mount_starts_at_its_own_group);
    return suite;
}
