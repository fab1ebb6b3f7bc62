#include "base/log/log_repeats.h"

#include <stdlib.h>

enum { PROBES = 8 };

static uint64_t key_of(struct span bytes)
{
    uint64_t hash = 0xcbf29ce484222325;
    for (size_t i = 0; i < bytes.length; i++)
        hash = (hash ^ (unsigned char)bytes.data[i]) * 0x100000001b3;
    return hash ^ hash >> 32;
}

/* Finds or adds the count for `key`. NULL if there is no room; the message then goes uncounted. */
static struct repeat_count *find(struct repeat_count *table, size_t size, uint64_t key,
                                 uint64_t now_ms)
{
    struct repeat_count *vacant = NULL;
    for (size_t i = 0; i < PROBES; i++) {
        struct repeat_count *count = &table[(key + i) % size];
        bool in_use = now_ms < count->ends_ms || count->left_out;
        if (in_use && count->key == key)
            return count;
        if (!in_use && !vacant)
            vacant = count;
    }
    if (vacant)
        *vacant = (struct repeat_count){.key = key, .ends_ms = now_ms + LOG_REPEATS_WINDOW_MS};
    return vacant;
}

static bool passes(const struct log_repeats *repeats, struct repeat_count *count, uint64_t burst)
{
    if (!count)
        return true;
    if (count->generation != repeats->generation)
        count->passed = 0;
    count->generation = repeats->generation;
    return ++count->passed <= burst;
}

static void note_due(struct log_repeats *repeats, const struct repeat_count *count)
{
    if (!repeats->due_ms || count->ends_ms < repeats->due_ms)
        repeats->due_ms = count->ends_ms;
}

bool log_repeats_allow(struct log_repeats *repeats, const void *site, int level,
                       struct span message, uint64_t now_ms)
{
    struct repeat_count *count =
        find(repeats->texts, COUNT_OF(repeats->texts), key_of(message), now_ms);
    if (passes(repeats, count, LOG_REPEATS_TEXT_BURST)) {
        uint64_t key = key_of((struct span){(const char *)&site, sizeof site});
        count = find(repeats->sites, COUNT_OF(repeats->sites), key, now_ms);
        if (passes(repeats, count, LOG_REPEATS_SITE_BURST))
            return true;
    }
    if (count->left_out++ == 0) {
        count->level = level;
        count->example = strndup(message.data, message.length);
        note_due(repeats, count);
    }
    return false;
}

static void sum_up_count(struct log_repeats *repeats, struct repeat_count *count, bool identical,
                         uint64_t now_ms, log_repeats_reporter *report)
{
    if (!count->left_out)
        return;
    if (now_ms < count->ends_ms) {
        note_due(repeats, count);
        return;
    }
    report(count, identical);
    free(count->example);
    *count = (struct repeat_count){0};
}

void log_repeats_sum_up(struct log_repeats *repeats, uint64_t now_ms, log_repeats_reporter *report)
{
    if (!repeats->due_ms || now_ms < repeats->due_ms)
        return;
    repeats->due_ms = 0;
    for (size_t i = 0; i < COUNT_OF(repeats->texts); i++)
        sum_up_count(repeats, &repeats->texts[i], true, now_ms, report);
    for (size_t i = 0; i < COUNT_OF(repeats->sites); i++)
        sum_up_count(repeats, &repeats->sites[i], false, now_ms, report);
}
