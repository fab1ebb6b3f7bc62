/* A router is one thread's state for routing: its backends, and its views of the topologies that
 * its requests still use. */
#pragma once

#include "backend/table.h"
#include "base/core/process_stats.h"
#include "route/core/key_lock.h"
#include "route/core/sampler.h"
#include "route/core/write_stamps.h"

/* The part of a view that belongs to one pool. */
struct pool_view {
    struct view *view;
    const struct pool *pool;
    size_t open_requests;
    /* Set once no thread has a request for this pool under an earlier topology. */
    bool settled;
    struct task_queue awaiting;
    struct timer wait_limit;
    struct loads *loads; /* for balance.c; NULL until it is used */
};

/* A view is one router's reference to one topology. Requests count their holds on the view and not
 * on the topology, so that they write no memory that other workers read. */
struct view {
    struct router *router;
    struct topology *topology;
    size_t holders;
    struct view *older;
    bool replaced;            /* the router has adopted a newer view */
    struct pool_view pools[]; /* in the order of the topology's pools */
};

/* What all routers share. */
struct router_shared {
    struct router **routers;
    size_t router_count;
    const struct process_stats *process_stats;
    struct key_locks key_locks;
    struct write_stamps stamps;
};

enum { ROUTER_OPERATION_COUNTS = 1024 };

struct router {
    /* The newest view, which new requests take; NULL before the first. */
    struct view *view;
    uint64_t serial; /* of the last topology that it adopted */
    struct backend_table backends;
    struct router_shared *shared;
    /* Set when the last view has ended, after router_teardown. */
    atomic_bool idle;
    struct task review;
    struct hot_cache *hot_cache; /* NULL until it is used */
    void (*destroy_hot_cache)(struct hot_cache *cache);
    /* Used while requests are metered: the counters for requests that belong to no single server,
     * and the most requested keys. */
    struct counters counters;
    struct sampler hot_keys;
    struct cas_probe *cas_probes; /* those under way, for cas_probe.c */
    /* For slow_path.h. */
    size_t counted_operations;
    uint32_t operations_by_hash[ROUTER_OPERATION_COUNTS];
};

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

/* Settling, in router_settle.c. After a reload, a request for a key that has moved must not
 * overtake a request that still goes by the earlier placement. So each pool's requests are counted,
 * and those that need to can wait until the earlier requests for their own pool have ended. */

static inline struct pool_view *view_of_pool(struct view *view, const struct pool *pool)
{
    return &view->pools[pool - view->topology->pools];
}

/* Count a request only under the router's newest view, or while another request for the pool is
 * counted under the same view. The caller also holds the view until pool_view_close. */
static inline void pool_view_open(struct pool_view *pool_view, size_t requests)
{
    pool_view->open_requests += requests;
}

/* For pool_view_close only. */
void pool_view_end(struct pool_view *pool_view);

static inline void pool_view_close(struct pool_view *pool_view)
{
    if (--pool_view->open_requests == 0 && pool_view->view->replaced)
        pool_view_end(pool_view);
}

/* Runs the task when the pool has settled, or else after twice the pool's timeout and a second. The
 * task tells the two apart by `settled`. Tasks keep their order. */
void pool_view_await(struct pool_view *pool_view, struct task *task);

/* The reply for a request that has waited in vain. */
#define UNSETTLED_LINE SPAN("SERVER_ERROR requests from before the reload are still under way\r\n")
