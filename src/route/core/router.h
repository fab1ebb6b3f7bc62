/* A thread's state for routing: its backends, and the topologies that it has requests under. */
#pragma once

#include "backend/table.h"
#include "base/core/process_stats.h"
#include "route/core/flush_window.h"
#include "route/core/key_lock.h"
#include "route/core/sampler.h"
#include "route/core/write_stamps.h"

/* One worker's use of one topology. Counting holders here, not in the topology, keeps requests from
 * writing memory that other workers read. */
struct view {
    struct router *router;
    struct topology *topology;
    size_t holders;
    struct view *older;
    /* No thread has a request under an earlier topology any more. */
    bool settled;
    struct task_queue awaiting;
    struct loads **loads; /* by pool, for balance.c; each part is NULL until it is used */
};

/* What all routers share. */
struct router_shared {
    struct router **routers;
    size_t router_count;
    const struct process_stats *process_stats;
    /* Grows whenever a server comes back up. */
    atomic_uint_fast64_t recoveries;
    struct flush_window flush_window;
    struct key_locks key_locks;
    struct write_stamps stamps;
};

/* What a stand-in holds is good until a server comes back or the ring changes. */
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
    /* The serial of the oldest topology that it has a view of; ROUTER_IDLE after its teardown. */
    atomic_uint_fast64_t oldest_serial;
    struct task review;
    struct hot_cache *hot_cache; /* NULL until it is used */
    void (*destroy_hot_cache)(struct hot_cache *cache);
    /* While requests are metered: those that no one server takes, and the keys most asked for. */
    struct counters counters;
    struct sampler hot_keys;
    /* For slow_path.h. */
    size_t counted_operations;
    uint32_t operations_by_hash[ROUTER_OPERATION_COUNTS];
};

#define ROUTER_IDLE UINT64_MAX

/* Makes it `shared->routers[index]`. */
void router_setup(struct router *router, struct loop *loop, struct router_shared *shared,
                  unsigned index);

/* Fails what is open. Requests may need other threads to end, so every loop must go on running
 * until all routers are idle. Start no request after this. */
void router_teardown(struct router *router);

/* For the control thread, which keeps no connection or spare memory that it does not need. */
void router_close_if_idle(struct router *router);

/* Any thread may make a view, so that adopting it cannot fail. NULL if memory ran out. */
struct view *view_create(struct topology *topology);
/* For a view that was not adopted. Takes NULL too. */
void view_destroy(struct view *view);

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
