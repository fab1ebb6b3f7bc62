/* The span of time in which a pool's servers carry out a delayed flush_all. Each server goes by its
 * own clock, so during the window some have flushed and others have not. Any thread may use it.
 * Start with {0}. */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

struct flush_window {
    atomic_uint_fast64_t due_ms; /* of the latest flush_all with a delay, or 0 */
};

/* Records a flush_all that is due in `delay_s`. */
void flush_window_note(struct flush_window *window, uint64_t delay_s);

bool flush_window_is_open(const struct flush_window *window);
