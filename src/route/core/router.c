#include "route/core/router.h"

#include <stdlib.h>

#include "base/memory/recycle.h"

enum { HOT_KEYS_HALVING_MS = 5000 };

/* Settles the view of the oldest topology that any router still uses, and runs the tasks that
 * waited for that view. */
static void review(struct task *task)
{
    struct router *router = CONTAINER_OF(task, struct router, review);
    uint64_t oldest = ROUTER_IDLE;
    for (size_t i = 0; i < router->shared->router_count; i++)
        oldest = size_min(oldest, router->shared->routers[i]->oldest_serial);
    struct view *view = router->view;
    while (view && view->topology->serial != oldest)
        view = view->older;
    if (!view || view->settled)
        return;
    view->settled = true;
    view_hold(view);
    for (struct task *waiter; (waiter = task_queue_pop(&view->awaiting));)
        waiter->run(waiter);
    view_release(view);
}

/* Publishes the router's oldest serial. If the serial has changed, every router runs `review`. */
static void publish_oldest(struct router *router)
{
    uint64_t oldest = ROUTER_IDLE;
    for (const struct view *view = router->view; view; view = view->older)
        oldest = view->topology->serial;
    if (atomic_exchange(&router->oldest_serial, oldest) == oldest)
        return;
    for (size_t i = 0; i < router->shared->router_count; i++)
        loop_post(router->shared->routers[i]->backends.loop, &router->shared->routers[i]->review);
}

void router_setup(struct router *router, struct loop *loop, struct router_shared *shared,
                  unsigned index)
{
    *router = (struct router){.backends = {.loop = loop, .worker = index},
                              .shared = shared,
                              .review.run = review,
                              .hot_keys.halving_ms = HOT_KEYS_HALVING_MS};
    shared->routers[index] = router;
}

void router_teardown(struct router *router)
{
    router->backends.closed = true;
    backend_table_prune(&router->backends);
    if (router->view)
        view_release(router->view);
    else
        router->oldest_serial = ROUTER_IDLE;
}

void router_close_if_idle(struct router *router)
{
    if (router->view->holders == 1 && !router->view->older)
        backend_table_prune(&router->backends);
    recycle_teardown();
}

struct view *view_create(struct topology *topology)
{
    struct view *view = malloc(sizeof *view);
    if (view)
        *view = (struct view){.topology = topology_hold(topology),
                              .holders = 1,
                              .awaiting.end = &view->awaiting.first};
    return view;
}

void view_destroy(struct view *view)
{
    if (!view)
        return;
    for (size_t i = 0; view->loads && i < view->topology->pool_count; i++)
        free(view->loads[i]);
    free(view->loads);
    topology_release(view->topology);
    free(view);
}

void router_adopt(struct router *router, struct view *view)
{
    view->router = router;
    view->older = router->view;
    router->view = view;
    if (view->older)
        view_release(view->older);
    else
        publish_oldest(router);
}

void view_end(struct view *view)
{
    struct router *router = view->router;
    struct view **link = &router->view;
    while (*link != view)
        link = &(*link)->older;
    *link = view->older;
    view_destroy(view);
    if (!router->view && router->hot_cache)
        router->destroy_hot_cache(router->hot_cache);
    publish_oldest(router);

    for (const struct view *live = router->view; live; live = live->older)
        backend_table_keep(&router->backends, live->topology);
    backend_table_prune(&router->backends);
}
