/* Counts and times a client's commands, from being parsed until they have their answer. A multi-get
 * counts once for each key. */
#pragma once

#include "client/slots.h"
#include "route/core/router.h"

void meter_start(struct router *router, struct slot *slot, size_t frontend, uint64_t now_us);

/* Call it just before slot_answer, for a slot that was passed to meter_start. */
void meter_finish(struct router *router, const struct slot *slot, const struct reply *reply);
