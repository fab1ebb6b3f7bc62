/* The process's limit on open descriptors. */
#pragma once

#include <stdint.h>
#include <sys/resource.h>

/* The usual soft limit of 1024 is there for select(), which nothing here uses. */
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
