/* Counts messages, to cut off those that keep coming. Start with {0}. It takes no lock.
 *
 * In each window a text may come LOG_REPEATS_TEXT_BURST times, and a place in the code may give
 * LOG_REPEATS_SITE_BURST messages, which is enough for every server of a large fleet to go down.
 */
#pragma once

#include "base/core/macros.h"
#include "base/core/span.h"

enum { LOG_REPEATS_WINDOW_MS = 5000, LOG_REPEATS_TEXT_BURST = 5, LOG_REPEATS_SITE_BURST = 1000 };

struct repeat_count {
    uint64_t key;
    uint64_t ends_ms;
    uint64_t generation; /* in which `passed` was counted */
    uint64_t passed;
    uint64_t left_out;
    int level;
    char *example; /* the first that was left out; NULL if memory ran out */
};

struct log_repeats {
    struct repeat_count texts[2048];
    struct repeat_count sites[128];
    uint64_t generation;
    /* When log_repeats_sum_up next has something to report; 0 if nothing has been left out. */
    uint64_t due_ms;
};

/* Whether to write the message. `site` stands for the place in the code that it comes from. */
bool log_repeats_allow(struct log_repeats *repeats, const void *site, int level,
                       struct span message, uint64_t now_ms);

/* Something has changed, so what comes next is news again: gives everything a fresh burst. */
static inline void log_repeats_renew(struct log_repeats *repeats)
{
    repeats->generation++;
}

/* `identical` is false if the messages were only from the same place as the count's example. */
typedef void log_repeats_reporter(const struct repeat_count *count, bool identical);

/* Reports, once, what was left out in each window that has ended by `now_ms`. */
void log_repeats_sum_up(struct log_repeats *repeats, uint64_t now_ms, log_repeats_reporter *report);
