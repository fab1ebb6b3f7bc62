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

/* Returns how many different addresses there are. */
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

/* Returns the new count. */
static size_t add_missing(struct entry *entries, size_t answered, const struct roster *roster,
                          uint64_t now_ms, uint64_t grace_ms)
{
    size_t count = answered;
    for (size_t i = 0; i < roster->count && count < ROSTER_MAX_SERVERS; i++) {
        uint64_t since_ms = roster->missing_since_ms[i];
        struct entry entry = {roster->addresses[i], since_ms ? since_ms : now_ms};
        if (now_ms - entry.missing_since_ms < grace_ms &&
            !bsearch(&entry, entries, answered, sizeof *entries, compare_entries))
            entries[count++] = entry;
    }
    qsort(entries, count, sizeof *entries, compare_entries);
    return count;
}

static enum roster_outcome replace(struct roster *roster, const struct entry *entries, size_t count)
{
    struct roster next = {calloc(count + 1, sizeof *next.addresses),
                          calloc(count + 1, sizeof *next.missing_since_ms), count};
    if (!next.addresses || !next.missing_since_ms) {
        roster_free(&next);
        return ROSTER_OUT_OF_MEMORY;
    }
    bool same = count == roster->count;
    for (size_t i = 0; i < count; i++) {
        next.addresses[i] = entries[i].address;
        next.missing_since_ms[i] = entries[i].missing_since_ms;
        same = same && address_equal(&roster->addresses[i], &next.addresses[i]);
    }
    roster_free(roster);
    *roster = next;
    return same ? ROSTER_SAME : ROSTER_CHANGED;
}

enum roster_outcome roster_update(struct roster *roster, const struct address *answer, size_t count,
                                  uint64_t now_ms, uint64_t grace_ms)
{
    struct entry *entries = calloc(count + roster->count, sizeof *entries);
    if (!entries)
        return ROSTER_OUT_OF_MEMORY;
    count = list_answer(entries, answer, count);
    enum roster_outcome outcome =
        count > ROSTER_MAX_SERVERS
            ? ROSTER_TOO_MANY
            : replace(roster, entries, add_missing(entries, count, roster, now_ms, grace_ms));
    free(entries);
    return outcome;
}

void roster_free(struct roster *roster)
{
    free(roster->addresses);
    free(roster->missing_since_ms);
    *roster = (struct roster){0};
}
