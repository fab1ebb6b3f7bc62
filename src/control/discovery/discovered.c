#include "control/discovery/discovered.h"

#include <stdlib.h>

#include "config/core/config.h"

struct entry {
    struct address address;
    uint64_t missing_since_ms;
};

static int compare_entries(const void *a, const void *b)
{
    return address_compare(&((const struct entry *)a)->address,
                           &((const struct entry *)b)->address);
}

/* Fills `entries` with the answer, sorted and without repeats, and returns their count. */
static size_t list_answer(struct entry *entries, const struct address *answer, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        entries[i] = (struct entry){answer[i]};
        discover_lower(&entries[i].address);
    }
    qsort(entries, count, sizeof *entries, compare_entries);
    size_t different = 0;
    for (size_t i = 0; i < count; i++) {
        if (different == 0 || compare_entries(&entries[different - 1], &entries[i]) != 0)
            entries[different++] = entries[i];
    }
    return different;
}

/* Adds the known servers that the answer lacks and whose grace period has not ended. Returns the
 * new count. */
static size_t add_missing(struct entry *entries, size_t answered,
                          const struct discovered *discovered, uint64_t now_ms, uint64_t grace_ms)
{
    size_t count = answered;
    for (size_t i = 0; i < discovered->count && count < DISCOVERED_MAX_SERVERS; i++) {
        uint64_t since_ms = discovered->missing_since_ms[i];
        struct entry entry = {discovered->addresses[i], since_ms ? since_ms : now_ms};
        if (now_ms - entry.missing_since_ms < grace_ms &&
            !bsearch(&entry, entries, answered, sizeof *entries, compare_entries))
            entries[count++] = entry;
    }
    qsort(entries, count, sizeof *entries, compare_entries);
    return count;
}

static enum discovered_outcome replace(struct discovered *discovered, const struct entry *entries,
                                       size_t count)
{
    struct discovered next = {calloc(count + 1, sizeof *next.addresses),
                              calloc(count + 1, sizeof *next.missing_since_ms), count};
    if (!next.addresses || !next.missing_since_ms) {
        discovered_free(&next);
        return DISCOVERED_OUT_OF_MEMORY;
    }
    bool same = count == discovered->count;
    for (size_t i = 0; i < count; i++) {
        next.addresses[i] = entries[i].address;
        next.missing_since_ms[i] = entries[i].missing_since_ms;
        same = same && address_equal(&discovered->addresses[i], &next.addresses[i]);
    }
    discovered_free(discovered);
    *discovered = next;
    return same ? DISCOVERED_SAME : DISCOVERED_CHANGED;
}

enum discovered_outcome discovered_update(struct discovered *discovered,
                                          const struct address *answer, size_t count,
                                          uint64_t now_ms, uint64_t grace_ms)
{
    struct entry *entries = calloc(count + discovered->count, sizeof *entries);
    if (!entries)
        return DISCOVERED_OUT_OF_MEMORY;
    count = list_answer(entries, answer, count);
    enum discovered_outcome outcome =
        count > DISCOVERED_MAX_SERVERS
            ? DISCOVERED_TOO_MANY
            : replace(discovered, entries,
                      add_missing(entries, count, discovered, now_ms, grace_ms));
    free(entries);
    return outcome;
}

void discovered_free(struct discovered *discovered)
{
    free(discovered->addresses);
    free(discovered->missing_since_ms);
    *discovered = (struct discovered){0};
}
