/* How many CPUs this process can really use. */
#pragma once

/* The lower of the number of CPUs in its affinity mask and its cgroup's quota, but at least 1. */
unsigned cpus_available(void);

/* The lowest CPU quota of the process's cgroup and of the cgroups above it, rounded up to whole
 * CPUs; 0 if there is none. Outside tests, `membership_path` is /proc/self/cgroup and `mount` is
 * /sys/fs/cgroup. */
unsigned cpus_from_cgroup(const char *membership_path, const char *mount);
