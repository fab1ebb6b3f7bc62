/* The interface between the HTTP routes and the proxy: the state that they can read, and callbacks
 * for what they can start. The daemon fills it in, and only the control thread uses it. */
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
    /* Set as soon as a signal to stop arrives, even though clients are still being served. */
    bool stopping;
    /* Set if every pool had servers before some reload. See overview_is_ready. */
    bool had_servers;
    struct reload_record reloads;
    struct sweep_progress (*sweep)(const struct overview *overview);
    /* Checks that every worker responds, and then runs `waiter`. `*stuck_worker` is then the number
     * of a worker that does not respond, or 0. */
    void (*check_workers)(struct overview *overview, struct task *waiter);
    const size_t *stuck_worker;
    /* Starts a reload, now or after the reload that is under way, and runs `waiter` when it ends.
     * Returns NULL, or the reason why no reload is possible. */
    const char *(*reload)(struct overview *overview, struct task *waiter);
};

static inline const struct topology *overview_topology(const struct overview *overview)
{
    return overview->router->view->topology;
}

static inline bool overview_has_had_servers(const struct overview *overview)
{
    const struct topology *topology = overview_topology(overview);
    return overview->had_servers || topology->pool_count == topology->config->pool_count;
}

/* The proxy becomes ready when discovery has given every pool a server. It stays ready if a reload
 * then adds a pool without servers, or that edit would take all proxies out of service at once. */
static inline bool overview_is_ready(const struct overview *overview)
{
    return !overview->stopping && overview_has_had_servers(overview);
}

/* "starting", "ready" or "draining". */
static inline const char *overview_state(const struct overview *overview)
{
    if (overview->stopping)
        return "draining";
    return overview_is_ready(overview) ? "ready" : "starting";
}

static inline const struct process_stats *overview_process_stats(const struct overview *overview)
{
    return overview->router->shared->process_stats;
}
