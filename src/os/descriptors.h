/* The process's limit on open descriptors. */
#pragma once

#include <stdint.h>
#include <sys/resource.h>

/* Raises the soft limit to the hard limit. The usual soft limit of 1024 exists for select(), which
 * the proxy does not use. */
static inline void descriptors_raise_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max});
}

static inline uint64_t descriptors_limit(void)
{
    struct rlimit limit;
    return getrlimit(RLIMIT_NOFILE, &limit) == 0 ? limit.rlim_cur : UINT32_MAX;
}
