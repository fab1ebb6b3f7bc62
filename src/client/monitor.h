/* The patrol holds one worker's clients to their deadlines, and to the budget.
 *
 * It walks them all, so that a request need keep no timer and no list in order. It does that once a
 * second while it has a reason, and fifty times a second while memory is short. By the budget's
 * pressure:
 *
 *   tight      spare memory is freed; clients read little at a time and may have little open
 *   high       a long command waits for memory; clients that have stalled are dropped
 *   critical   any client may be dropped
 *
 * The heaviest of all workers' clients go first.
 */
#pragma once

#include "client/client_state.h"

/* It is embedded in `struct clients`. */
void monitor_setup(struct monitor *monitor, struct loop *loop, struct monitor *next);
/* On the worker's own thread: it watches what that thread allocates. */
void monitor_start(struct monitor *monitor);
void monitor_stop(struct monitor *monitor);
