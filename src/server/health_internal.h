/* For the files that implement health.h only. */
#pragma once

#include "server/health.h"

static inline void health_lock(struct health *health)
{
    pthread_mutex_lock(&health->lock);
}

/* Updates `degraded` and releases the lock. Posts the recovery task if the server needs recovery
 * and the control thread does not know that yet. With `urgent`, posts the task in any case. */
void health_unlock(struct health *health, bool urgent);

/* Closes an orphan's socket, and discards the bytes that have not reached the server yet. */
void health_close_orphan(int fd);
