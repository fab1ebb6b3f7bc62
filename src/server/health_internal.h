/* For the files that implement health.h only. */
#pragma once

#include "server/health.h"

static inline void health_lock(struct health *health)
{
    pthread_mutex_lock(&health->lock);
}

/* Brings `degraded` up to date, and rings the alarm for a server that needs attendance and has
 * none. `urgent` rings it in any case. */
void health_unlock(struct health *health, bool urgent);

/* Closes a remnant, and drops what it has not delivered yet. */
void health_close_orphan(int fd);
