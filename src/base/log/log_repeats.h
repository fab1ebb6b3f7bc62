/* Limits the rate of repeated log messages. Start with {0}. It does no locking of its own.
 *
 * In each window, the same text is allowed LOG_REPEATS_TEXT_BURST times. One place in the code (a
 * site) is allowed LOG_REPEATS_SITE_BURST messages, which is enough to report that every server of
 * a large fleet has gone down.
 */
#pragma once

#include "base/core/macros.h"
#include "base/core/span.h"

enum { LOG_REPEATS_WINDOW_MS = 5000, LOG_REPEATS_TEXT_BURST = 5, LOG_REPEATS_SITE_BURST = 1000 };

struct repeat_count {
    uint64_t key;
    uint64_t ends_ms;
    uint64_t generation; /* the one in which `passed` was counted */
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

/* Counts the message and returns whether to write it. `site` identifies the place in the code that
 * the message comes from. */
bool log_repeats_allow(struct log_repeats *repeats, const void *site, int level,
                       struct span message, uint64_t now_ms);

/* Allows every text and every site a full burst again. Call it when something has changed, so that
 * a repeated message is worth reading again. */
static inline void log_repeats_renew(struct log_repeats *repeats)
{
    repeats->generation++;
}

/* `identical` is false if the messages that were left out share only their site with
 * `count->example`, and not their text. */
typedef void log_repeats_reporter(const struct repeat_count *count, bool identical);

/* Reports, once, what was left out in each window that has ended by `now_ms`. */
void log_repeats_sum_up(struct log_repeats *repeats, uint64_t now_ms, log_repeats_reporter *report);
