/* All that HTTP can see of the proxy, and the one thing that it can do. The daemon fills it in;
 * only the control thread uses it. */
#pragma once

#include "admin/core/reload_record.h"
#include "route/core/router.h"

struct sweep_progress {
    const char *pool_name;
    const struct server *server; /* NULL while no sweep is running */
    uint64_t found;
    uint64_t moved;
};

struct overview {
    const struct router *router; /* the control thread's */
    const char *config_path;     /* NULL: no file */
    double started_s;
    /* From a signal to stop, also while clients are still being served. */
    bool stopping;
    struct reload_record reloads;
    struct sweep_progress (*sweep)(const struct overview *overview);
    /* Starts a reload, now or after the one under way. Returns NULL, or why there can be none. */
    const char *(*reload)(struct overview *overview, struct task *waiter);
};

static inline const struct topology *overview_topology(const struct overview *overview)
{
    return overview->router->view->topology;
}

static inline const struct process_stats *overview_process_stats(const struct overview *overview)
{
    return overview->router->shared->process_stats;
}
