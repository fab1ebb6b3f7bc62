/* How many CPUs this process can really use. */
#pragma once

/* The lower of its affinity and its cgroup's quota, and at least 1. */
unsigned cpus_available(void);

/* The quota, rounded up, of the tightest cgroup above the process; 0 if there is none.
 * `membership_path` is /proc/self/cgroup and `mount` is /sys/fs/cgroup. */
unsigned cpus_from_cgroup(const char *membership_path, const char *mount);
