/* A journal lists the keys whose values on a server cannot be trusted until they have been deleted
 * there. It has no lock and no size limit of its own; health_journal.c provides both. Start with
 * {0}.
 *
 * There are two kinds of entry. A pending delete is a key whose write the server missed, or may
 * have missed. A failover key is a key that the server holds for another server that is down. A
 * failover key is valid for one epoch (see pool_epoch), and then becomes a pending delete.
 */
#pragma once

#include <stdint.h>
#include <sys/queue.h>

#include "base/core/span.h"

/* The epoch of a pending delete. Failover keys have higher epochs. */
enum { JOURNAL_PENDING_DELETE = 0 };

struct journal_entry {
    struct journal_entry *next_in_bucket;
    TAILQ_ENTRY(journal_entry) link;
    uint64_t epoch;
    /* Changes when the server misses a write that a delete already under way might not cover. */
    uint64_t version;
    uint8_t key_length;
    char key[];
};

struct journal_list {
    TAILQ_HEAD(, journal_entry) entries; /* least recently added or put first */
    size_t count;
};

struct journal {
    struct journal_entry **buckets; /* NULL while the journal is empty */
    size_t bucket_count;
    /* While the table grows: the smaller table, whose first `old_buckets_left` are still in use. */
    struct journal_entry **old_buckets;
    size_t old_bucket_count;
    size_t old_buckets_left;
    struct journal_list pending_deletes;
    struct journal_list failover_keys;
};

void journal_clear(struct journal *journal);

struct journal_entry *journal_find(const struct journal *journal, struct span key);

/* Adds a key that the journal does not have yet, with version 0. NULL if memory ran out. */
struct journal_entry *journal_add(struct journal *journal, struct span key, uint64_t epoch);

/* Sets the entry's epoch, and moves the entry to the end of the list for its kind. */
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
