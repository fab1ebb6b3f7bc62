/* Tells when all threads have ended their requests for a pool under earlier topologies. Each router
 * publishes its oldest such topology in the pool's state, and then has every router look. */
#include <stdlib.h>

#include "route/core/router_internal.h"

enum { WAIT_MARGIN_MS = 1000 };

static void run_waiters(struct pool_view *pool_view)
{
    /* A waiter may end the last request of the view. */
    struct view *view = view_hold(pool_view->view);
    wheel_cancel(&pool_view->wait_limit);
    for (struct task *waiter; (waiter = task_queue_pop(&pool_view->awaiting));)
        waiter->run(waiter);
    view_release(view);
}

static void on_wait_limit(struct timer *timer)
{
    run_waiters(CONTAINER_OF(timer, struct pool_view, wait_limit));
}

void pool_view_setup(struct pool_view *pool_view, struct view *view, const struct pool *pool)
{
    *pool_view = (struct pool_view){.view = view,
                                    .pool = pool,
                                    .awaiting.end = &pool_view->awaiting.first,
                                    .wait_limit.run = on_wait_limit};
}

void pool_view_teardown(struct pool_view *pool_view)
{
    free(pool_view->loads);
}

/* An earlier read can take two timeouts, because it is sent again if its connection is lost. */
void pool_view_await(struct pool_view *pool_view, struct task *task)
{
    if (!pool_view->awaiting.first)
        wheel_start(&pool_view->view->router->backends.loop->wheel, &pool_view->wait_limit,
                    2 * pool_view->pool->config->timeout_ms + WAIT_MARGIN_MS);
    task_queue_push(&pool_view->awaiting, task);
}

static bool can_settle(const struct pool_view *pool_view)
{
    const struct view *view = pool_view->view;
    for (size_t i = 0; i < view->router->shared->router_count; i++) {
        if (pool_view->pool->state->oldest_serials[i] < view->topology->serial)
            return false;
    }
    return true;
}

void router_review(struct task *task)
{
    struct router *router = CONTAINER_OF(task, struct router, review);
    struct view *view = router->view ? view_hold(router->view) : NULL;
    while (view) {
        for (size_t i = 0; i < view->topology->pool_count; i++) {
            struct pool_view *pool_view = &view->pools[i];
            if (!pool_view->settled && can_settle(pool_view)) {
                pool_view->settled = true;
                run_waiters(pool_view);
            }
        }
        struct view *older = view->older ? view_hold(view->older) : NULL;
        view_release(view);
        view = older;
    }
}

/* NULL if the view's topology does not have this pool. A pool usually keeps its `index`. */
static const struct pool_view *find_pool_view(const struct view *view, const struct pool *pool,
                                              size_t index)
{
    size_t count = view->topology->pool_count;
    for (size_t i = 0; i < count; i++) {
        const struct pool_view *pool_view = &view->pools[(index + i) % count];
        if (pool_view->pool->state == pool->state)
            return pool_view;
    }
    return NULL;
}

static void publish_pool(const struct router *router, const struct pool_view *changed)
{
    uint64_t oldest = router->serial;
    for (const struct view *view = router->view; view; view = view->older) {
        const struct pool_view *pool_view =
            find_pool_view(view, changed->pool, (size_t)(changed - changed->view->pools));
        if (pool_view && pool_view->open_requests)
            oldest = view->topology->serial;
    }
    changed->pool->state->oldest_serials[router->backends.worker] = oldest;
}

static void post_reviews(const struct router_shared *shared)
{
    for (size_t i = 0; i < shared->router_count; i++)
        loop_post(shared->routers[i]->backends.loop, &shared->routers[i]->review);
}

void router_publish(struct router *router)
{
    for (size_t i = 0; i < router->view->topology->pool_count; i++)
        publish_pool(router, &router->view->pools[i]);
    post_reviews(router->shared);
}

void pool_view_end(struct pool_view *pool_view)
{
    struct router *router = pool_view->view->router;
    publish_pool(router, pool_view);
    post_reviews(router->shared);
}
