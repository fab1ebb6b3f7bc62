/* Where a command goes. */
#pragma once

#include "route/core/router.h"

/* Sends up to HASH_BATCH_KEYS commands on keys, from a client of this entrance, on their way in
 * order. The caller holds the view until the last callback, which may come before this returns.
 * Commands on one key keep their order under one view. */
void route_batch(struct view *view, size_t frontend, struct request **requests, size_t count);

/* A command for every server is in no order with others, so a caller that needs one sends it alone.
 */
void route_everywhere(struct view *view, size_t frontend, struct request *request);
