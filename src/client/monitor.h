/* The monitor enforces the deadlines of one worker's clients, and the memory budget.
 *
 * In each round it checks every client, so that a request needs no timer and no sorted list. It
 * runs a round once a second while there is something to watch, and fifty times a second while
 * memory is short. What happens depends on the budget's pressure:
 *
 *   tight      spare memory is freed; clients read in small pieces and may have few requests open
 *   high       a long command waits for memory; clients that have stalled are dropped
 *   critical   any client may be dropped
 *
 * The heaviest clients, which hold the most memory, are dropped first. They are compared across all
 * workers.
 */
#pragma once

#include "client/client_state.h"

/* `monitor` must be the one embedded in a `struct clients`. `next` is the next worker's monitor. */
void monitor_setup(struct monitor *monitor, struct loop *loop, struct monitor *next);
/* Starts watching the allocations of the calling thread, which must be the worker's own. */
void monitor_start(struct monitor *monitor);
void monitor_stop(struct monitor *monitor);
