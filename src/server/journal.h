/* The keys that a server must not be trusted with until they have been deleted there. It takes no
 * lock and has no bound of its own: health.c sees to both. Start with {0}.
 *
 * A debt is a key whose write the server missed, or may have missed. A loan is a key that it holds
 * as a stand-in for another server; the loan is good for one epoch, and then becomes a debt.
 */
#pragma once

#include <stdint.h>
#include <sys/queue.h>

#include "base/core/span.h"

/* The epoch of a debt. Those of loans are higher. */
enum { JOURNAL_PENDING_DELETE = 0 };

struct journal_entry {
    struct journal_entry *next_in_bucket;
    TAILQ_ENTRY(journal_entry) link;
    uint64_t epoch;
    /* Changes when a delete that is already under way is no longer enough. */
    uint64_t version;
    uint8_t key_length;
    char key[];
};

struct journal_list {
    TAILQ_HEAD(, journal_entry) entries; /* the one that was put longest ago comes first */
    size_t count;
};

struct journal {
    struct journal_entry **buckets; /* NULL while it is empty */
    size_t bucket_count;
    struct journal_list pending_deletes;
    struct journal_list failover_keys;
};

void journal_clear(struct journal *journal);

struct journal_entry *journal_find(const struct journal *journal, struct span key);

/* Adds a key that is not in it, with version 0. NULL if memory ran out. */
struct journal_entry *journal_add(struct journal *journal, struct span key, uint64_t epoch);

/* Gives an entry an epoch, and puts it last among the debts or the loans. */
void journal_put(struct journal *journal, struct journal_entry *entry, uint64_t epoch);

void journal_remove(struct journal *journal, struct journal_entry *entry);

/* NULL if the list is empty. */
static inline struct journal_entry *journal_oldest(const struct journal_list *list)
{
    return list->count ? TAILQ_FIRST(&list->entries) : NULL;
}

static inline struct span journal_key(const struct journal_entry *entry)
{
    return (struct span){entry->key, entry->key_length};
}
