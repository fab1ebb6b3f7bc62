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

#include <stdatomic.h>

#include "base/loop.h"

struct patrol {
    struct loop *loop;
    struct patrol *next; /* of all workers, in a circle */
    struct timer timer;
    bool scheduled;
    bool hurried;
    bool stopped;
    struct task alarm;
    struct task call; /* from another worker */
    uint64_t trim_due_ms;
    bool has_spare_memory;

    /* For the other workers, as of the last round. */
    atomic_size_t heaviest_bytes;
    atomic_size_t heaviest_stalled_bytes;
    atomic_bool has_starved;
};

/* It is embedded in `struct clients`. */
void patrol_setup(struct patrol *patrol, struct loop *loop, struct patrol *next);
/* On the worker's own thread: it watches what that thread allocates. */
void patrol_start(struct patrol *patrol);
void patrol_stop(struct patrol *patrol);

/* Makes a round at the end of this turn. */
void patrol_wake(struct patrol *patrol);
/* The same, unless it is hurrying already: memory is short. */
void patrol_alarm(struct patrol *patrol);

/* Makes sure that rounds are made: a client may come to miss a deadline. */
static inline void patrol_schedule(struct patrol *patrol)
{
    if (!patrol->scheduled)
        patrol_wake(patrol);
}
