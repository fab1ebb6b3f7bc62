/* The worker threads, as the control thread sees them. Each call returns when every worker has
 * done what it asks. */
#pragma once

#include "route/core/router.h"

struct workers;

/* Starts `process_stats->workers` threads. NULL, with errno set, on failure. */
struct workers *workers_create(struct process_stats *process_stats, struct loop *control_loop);

/* The control thread has a router too, which adopts topologies with the workers'. */
struct router *workers_control_router(struct workers *workers);

/* Closes the clients that are left and ends the threads. It runs the control loop for a moment. */
void workers_destroy(struct workers *workers);

/* All routers route new requests by this topology. False, with none doing so, if memory ran out. */
bool workers_adopt(struct workers *workers, struct topology *topology);

void workers_drain(struct workers *workers);

/* For posting to a worker without waiting for it. */
struct loop *workers_loop(struct workers *workers, size_t index);

/* The loop that listeners run on, and their callback, which takes `workers` as its argument. It
 * gives each client to the worker that has the fewest. */
struct loop *workers_accepting_loop(struct workers *workers);
void workers_assign_client(void *argument, int fd, size_t frontend);
