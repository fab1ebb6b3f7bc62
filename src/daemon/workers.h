/* Lets the control thread start, update and stop the worker threads. Each call returns only when
 * every worker has done what it asks. */
#pragma once

#include "route/core/router.h"

struct workers;

/* Starts `process_stats->workers` threads. NULL, with errno set, on failure. */
struct workers *workers_create(struct process_stats *process_stats, struct loop *control_loop);

/* The control thread's own router, which adopts each topology together with the workers'
 * routers. */
struct router *workers_control_router(struct workers *workers);

/* Closes the clients that are left and ends the threads. It runs the control loop for a moment. */
void workers_destroy(struct workers *workers);

/* Makes every router send new requests by this topology. If memory runs out, no router changes and
 * it returns false. */
bool workers_adopt(struct workers *workers, struct topology *topology);

void workers_drain(struct workers *workers);

/* A worker's loop, for posting a task to the worker without waiting for it. */
struct loop *workers_loop(struct workers *workers, size_t index);

/* The loop on which the listeners accept clients. */
struct loop *workers_accepting_loop(struct workers *workers);
/* The listeners' callback, with the struct workers as `argument`. It gives the new client to the
 * worker that has the fewest clients. */
void workers_assign_client(void *argument, int fd, size_t frontend);
