#include "daemon/capacity.h"

#include <inttypes.h>

#include "base/core/macros.h"
#include "base/log/log.h"
#include "base/memory/budget.h"
#include "os/descriptors.h"

/* Descriptors to reserve. The process needs some for HTTP clients, DNS, files and the standard
 * streams; each worker for its event loop; and each server for the control thread's connections. */
enum { FOR_PROCESS = 96, FOR_EACH_WORKER = 3, FOR_EACH_SERVER = 2 };

static uint64_t count_reserved(const struct topology *topology, unsigned workers)
{
    uint64_t count = FOR_PROCESS + (uint64_t)FOR_EACH_WORKER * workers + topology->frontend_count;
    for (const struct pool *pool = topology->pools; pool < topology->pools + topology->pool_count;
         pool++)
        count += pool->used_count * (pool->config->connections * workers + FOR_EACH_SERVER);
    return count;
}

void capacity_apply(struct process_stats *process_stats, const struct topology *topology)
{
    const struct proxy_config *proxy = &topology->config->proxy;
    uint64_t descriptors = descriptors_limit();
    uint64_t reserved = count_reserved(topology, process_stats->workers);
    uint64_t room = descriptors - size_min(reserved, descriptors - descriptors / 4);
    uint64_t limit = proxy->max_clients ? size_min(proxy->max_clients, room) : room;
    if (limit != process_stats->clients_limit &&
        (room < proxy->max_clients || reserved + room > descriptors))
        log_write(LOG_WARNING,
                  "the limit of %" PRIu64 " descriptors leaves room for %" PRIu64
                  " clients, and the servers may need %" PRIu64 "; raise it with ulimit -Hn or "
                  "LimitNOFILE",
                  descriptors, room, reserved);
    process_stats->clients_limit = limit;
    budget_set_limit(proxy->max_memory_bytes);
}
