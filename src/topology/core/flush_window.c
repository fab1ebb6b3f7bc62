#include "topology/core/flush_window.h"

#include "base/core/clock.h"

/* A server counts whole seconds, and may flush up to two seconds early. */
enum { MOST_EARLY_MS = 2500, MOST_LATE_MS = 1000 };

void flush_window_note(struct flush_window *window, uint64_t delay_s)
{
    window->due_ms = clock_now_ms() + 1000 * delay_s;
}

bool flush_window_is_open(const struct flush_window *window)
{
    uint64_t due_ms = window->due_ms;
    if (due_ms == 0)
        return false;
    uint64_t now_ms = clock_now_ms();
    return now_ms + MOST_EARLY_MS >= due_ms && now_ms <= due_ms + MOST_LATE_MS;
}
