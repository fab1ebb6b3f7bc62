/* Statistics about the proxy itself. All workers share one struct, so it is written only when a
 * client connects or leaves, and never for a request. */
#pragma once

#include <stdatomic.h>
#include <stdint.h>

struct process_stats {
    uint64_t started_ms;
    unsigned workers;
    /* Whether requests are counted and timed. They are only if the admin address is reachable. */
    atomic_bool metered;
    atomic_uint_fast64_t clients_limit;
    atomic_uint_fast64_t clients_now;
    atomic_uint_fast64_t clients_ever;
};
