#include "route/core/router.h"

#include <stdlib.h>

#include "base/memory/recycle.h"
#include "route/core/router_internal.h"

enum { HOT_KEYS_HALVING_MS = 5000 };

void router_setup(struct router *router, struct loop *loop, struct router_shared *shared,
                  unsigned index)
{
    *router = (struct router){.backends = {.loop = loop, .worker = index},
                              .shared = shared,
                              .review.run = router_review,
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
        router->idle = true;
}

void router_close_if_idle(struct router *router)
{
    if (router->view->holders == 1 && !router->view->older)
        backend_table_prune(&router->backends);
    recycle_teardown();
}

struct view *view_create(struct topology *topology)
{
    struct view *view = malloc(sizeof *view + topology->pool_count * sizeof view->pools[0]);
    if (!view)
        return NULL;
    *view = (struct view){.topology = topology_hold(topology), .holders = 1};
    for (size_t i = 0; i < topology->pool_count; i++)
        pool_view_setup(&view->pools[i], view, &topology->pools[i]);
    return view;
}

void view_destroy(struct view *view)
{
    if (!view)
        return;
    for (size_t i = 0; i < view->topology->pool_count; i++)
        pool_view_teardown(&view->pools[i]);
    topology_release(view->topology);
    free(view);
}

void router_adopt(struct router *router, struct view *view)
{
    view->router = router;
    view->older = router->view;
    router->view = view;
    router->serial = view->topology->serial;
    router_publish(router);
    if (view->older) {
        view->older->replaced = true;
        view_release(view->older);
    }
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
    for (const struct view *live = router->view; live; live = live->older)
        backend_table_keep(&router->backends, live->topology);
    backend_table_prune(&router->backends);
    router->idle = !router->view;
}
