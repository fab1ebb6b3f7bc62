#include "os/cpus.h"

#include <limits.h>
#include <sched.h>
#include <stdio.h>
#include <unistd.h>

#include "base/core/decimal.h"
#include "base/core/macros.h"

/* The first `count` words of a file's first line. False unless each is a number. */
static bool read_numbers(const char *directory, const char *name, uint64_t *numbers, size_t count)
{
    char path[PATH_MAX + 32];
    char line[128] = "";
    snprintf(path, sizeof path, "%s/%s", directory, name);
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    bool valid = fgets(line, sizeof line, file) != NULL;
    fclose(file);
    struct span rest = {line, strcspn(line, "\n")};
    for (size_t i = 0; valid && i < count; i++)
        valid = decimal_parse(span_take_word(&rest), &numbers[i]);
    return valid;
}

/* The quota of one cgroup in CPUs, or UINT_MAX if it has none. In both versions of cgroups, "no
 * quota" is written as something other than an unsigned number. */
static size_t quota_of(const char *directory)
{
    uint64_t quota_and_period[2] = {0};
    bool limited = read_numbers(directory, "cpu.max", quota_and_period, 2) ||
                   (read_numbers(directory, "cpu.cfs_quota_us", &quota_and_period[0], 1) &&
                    read_numbers(directory, "cpu.cfs_period_us", &quota_and_period[1], 1));
    if (!limited || quota_and_period[1] == 0)
        return UINT_MAX;
    return size_min((quota_and_period[0] + quota_and_period[1] - 1) / quota_and_period[1],
                    UINT_MAX);
}

/* The lowest quota of `group` and of each level above it. Every level is tried, also because a
 * container may see only the top of the path that /proc gives it. */
static size_t tightest_quota(const char *mount, const char *controller, const char *group)
{
    char directory[PATH_MAX];
    size_t top = strlen(mount) + strlen(controller);
    snprintf(directory, sizeof directory, "%s%s%s", mount, controller, group);
    size_t tightest = quota_of(directory);
    for (char *slash; (slash = strrchr(directory, '/')) && slash >= directory + top;) {
        *slash = '\0';
        tightest = size_min(tightest, quota_of(directory));
    }
    return tightest;
}

unsigned cpus_from_cgroup(const char *membership_path, const char *mount)
{
    FILE *file = fopen(membership_path, "re");
    if (!file)
        return 0;
    size_t tightest = UINT_MAX;
    char line[PATH_MAX];
    while (fgets(line, sizeof line, file)) {
        /* ID:CONTROLLERS:PATH, with no controllers in version 2. */
        line[strcspn(line, "\n")] = '\0';
        const char *group = strstr(line, ":/");
        if (group && strstr(line, "::/"))
            tightest = size_min(tightest, tightest_quota(mount, "", group + 1));
        else if (group && (strstr(line, "cpu,") || strstr(line, "cpu:/")))
            tightest = size_min(tightest, tightest_quota(mount, "/cpu", group + 1));
    }
    fclose(file);
    return tightest == UINT_MAX ? 0 : (unsigned)tightest;
}

unsigned cpus_available(void)
{
    cpu_set_t allowed;
    long count = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                     ? CPU_COUNT(&allowed)
                     : sysconf(_SC_NPROCESSORS_ONLN);
    unsigned cpus = count > 1 ? (unsigned)count : 1;
    unsigned quota = cpus_from_cgroup("/proc/self/cgroup", "/sys/fs/cgroup");
    return quota && quota < cpus ? quota : cpus;
}
