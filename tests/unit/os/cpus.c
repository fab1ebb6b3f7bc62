#include "os/cpus.h"

#include <ftw.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "unit.h"

static const struct {
    unsigned cpus;
    const char *membership;
    const char *files[2][2];
} cases[] = {
    {2, "0::/\n", {{"cpu.max", "150000 100000\n"}}},
    {1, "0::/\n", {{"cpu.max", "1000 100000\n"}}},
    {0, "0::/\n", {{"cpu.max", "max 100000\n"}}},
    {0, "0::/\n", {{"cpu.max", "100000 0\n"}}},
    {0, "0::/a/b\n"},
    {3, "0::/a/b\n", {{"a/cpu.max", "300 100\n"}, {"a/b/cpu.max", "800 100\n"}}},
    {2, "0::/a/b\n", {{"a/cpu.max", "300 100\n"}, {"a/b/cpu.max", "200 100\n"}}},
    {4, "0::/not/mounted\n", {{"cpu.max", "400 100\n"}}},
    {3,
     "5:memory:/b\n4:cpu,cpuacct:/a\n0::/\n",
     {{"cpu/a/cpu.cfs_quota_us", "250000\n"}, {"cpu/a/cpu.cfs_period_us", "100000\n"}}},
    {0, "4:cpu:/\n", {{"cpu/cpu.cfs_quota_us", "-1\n"}, {"cpu/cpu.cfs_period_us", "100000\n"}}},
    {0, "4:cpuset:/a\n", {{"cpu/a/cpu.cfs_quota_us", "1\n"}, {"cpu/a/cpu.cfs_period_us", "1\n"}}},
};

static void write_file(const char *path, const char *content)
{
    FILE *file = fopen(path, "we");
    ck_assert_ptr_nonnull(file);
    fputs(content, file);
    ck_assert_int_eq(fclose(file), 0);
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    return remove(path);
}

TEST_EACH(the_quota_is_the_tightest_above_the_process_rounded_up, COUNT_OF(cases))
{
    static const char *const folders[] = {"a", "a/b", "cpu", "cpu/a"};
    char mount[] = "/tmp/ringway-cgroup-XXXXXX";
    ck_assert(mkdtemp(mount) && chdir(mount) == 0);
    for (size_t i = 0; i < COUNT_OF(folders); i++)
        ck_assert_int_eq(mkdir(folders[i], 0700), 0);
    write_file("membership", cases[_i].membership);
    for (size_t i = 0; i < 2 && cases[_i].files[i][0]; i++)
        write_file(cases[_i].files[i][0], cases[_i].files[i][1]);
    unsigned cpus = cpus_from_cgroup("membership", mount);
    nftw(mount, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
    ck_assert_uint_eq(cpus, cases[_i].cpus);
}

TEST(a_process_pinned_to_one_cpu_has_one)
{
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET((size_t)sched_getcpu(), &one);
    ck_assert_int_eq(sched_setaffinity(0, sizeof one, &one), 0);
    ck_assert_uint_eq(cpus_available(), 1);
}
