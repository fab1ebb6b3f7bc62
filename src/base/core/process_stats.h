/* What the proxy counts of itself. One census is shared by all workers, so it is written when a
 * client comes or goes and never for a request. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

struct process_stats {
    uint64_t started_ms;
    unsigned workers;
    /* Whether requests are counted and timed, which they are only if somebody can ask. */
    atomic_bool metered;
    atomic_uint_fast64_t clients_limit;
    atomic_uint_fast64_t clients_now;
    atomic_uint_fast64_t clients_ever;
};
