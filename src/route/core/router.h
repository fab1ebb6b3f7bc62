/* A router is one thread's state for routing: its backends, and its views of the topologies that
 * its requests still use. */
#pragma once

#include "backend/table.h"
#include "base/core/process_stats.h"
#include "route/core/flush_window.h"
#include "route/core/key_lock.h"
#include "route/core/sampler.h"
#include "route/core/write_stamps.h"

/* A view is one router's reference to one topology. Requests count their holds on the view and not
 * on the topology, so that they write no memory that other workers read. */
struct view {
    struct router *router;
    struct topology *topology;
    size_t holders;
    struct view *older;
    /* Set once no thread has a request under an earlier topology. */
    bool settled;
    struct task_queue awaiting;
    struct loads **loads; /* by pool, for balance.c; each part is NULL until it is used */
};

/* What all routers share. */
struct router_shared {
    struct router **routers;
    size_t router_count;
    const struct process_stats *process_stats;
    /* Grows whenever a server is marked up. */
    atomic_uint_fast64_t recoveries;
    struct flush_window flush_window;
    struct key_locks key_locks;
    struct write_stamps stamps;
};

/* Returns the pool's epoch, which rises when any server is marked up or the pool's placement
 * changes. A failover key is valid only during the epoch in which it was written. */
static inline uint64_t router_epoch(const struct router_shared *shared, const struct pool *pool)
{
    return HEALTH_FIRST_EPOCH + shared->recoveries + pool->history.generation;
}

enum { ROUTER_OPERATION_COUNTS = 1024 };

struct router {
    /* The newest view, which new requests take; NULL before the first. */
    struct view *view;
    struct backend_table backends;
    struct router_shared *shared;
    /* The serial of the oldest topology that the router has a view of; ROUTER_IDLE after its
     * teardown. */
    atomic_uint_fast64_t oldest_serial;
    struct task review;
    struct hot_cache *hot_cache; /* NULL until it is used */
    void (*destroy_hot_cache)(struct hot_cache *cache);
    /* Used while requests are metered: the counters for requests that belong to no single server,
     * and the most requested keys. */
    struct counters counters;
    struct sampler hot_keys;
    /* For slow_path.h. */
    size_t counted_operations;
    uint32_t operations_by_hash[ROUTER_OPERATION_COUNTS];
};

#define ROUTER_IDLE UINT64_MAX

/* Sets up the router, and stores it in `shared->routers[index]`. */
void router_setup(struct router *router, struct loop *loop, struct router_shared *shared,
                  unsigned index);

/* Fails the open requests. A request may need other threads in order to end, so every loop must
 * keep running until all routers are idle. Start no request after this call. */
void router_teardown(struct router *router);

/* Closes the router's connections if it has no request open, and frees the thread's spare memory.
 * It is for the control thread, which needs them only now and then. */
void router_close_if_idle(struct router *router);

/* Allocates a view. Any thread may do so in advance, so that router_adopt cannot fail. NULL if
 * memory ran out. */
struct view *view_create(struct topology *topology);
/* Frees a view that was not adopted. Takes NULL too. */
void view_destroy(struct view *view);

/* Takes over the view, and routes new requests by it. Call it on the router's thread. */
void router_adopt(struct router *router, struct view *view);

/* Runs the task when the view, which the caller holds, has settled. Tasks keep their order. */
static inline void view_await(struct view *view, struct task *task)
{
    task_queue_push(&view->awaiting, task);
}

/* Whoever has requests open under a view holds it. */
static inline struct view *view_hold(struct view *view)
{
    view->holders++;
    return view;
}

/* For view_release only. */
void view_end(struct view *view);

static inline void view_release(struct view *view)
{
    if (--view->holders == 0)
        view_end(view);
}
