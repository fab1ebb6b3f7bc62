/* What router.c needs of router_settle.c. */
#pragma once

#include "route/core/router.h"

void pool_view_setup(struct pool_view *pool_view, struct view *view, const struct pool *pool);
void pool_view_teardown(struct pool_view *pool_view);

/* Tells all routers that this router has a new view. */
void router_publish(struct router *router);

/* The `run` of a router's `review` task. It settles the pools that can be settled. */
void router_review(struct task *task);
