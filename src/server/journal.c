#include "server/journal.h"

#include <stdlib.h>

#include "base/core/table_hash.h"

enum { FIRST_BUCKET_COUNT = 64 };

static struct journal_list *list_of(struct journal *journal, const struct journal_entry *entry)
{
    return entry->epoch == JOURNAL_PENDING_DELETE ? &journal->pending_deletes
                                                  : &journal->failover_keys;
}

static struct journal_entry **bucket_of(const struct journal *journal, struct span key)
{
    return &journal->buckets[table_hash(key) & (journal->bucket_count - 1)];
}

static void link_in_bucket(struct journal *journal, struct journal_entry *entry)
{
    struct journal_entry **bucket = bucket_of(journal, journal_key(entry));
    entry->next_in_bucket = *bucket;
    *bucket = entry;
}

static void add_to_list(struct journal *journal, struct journal_entry *entry)
{
    struct journal_list *list = list_of(journal, entry);
    if (list->count++ == 0)
        TAILQ_INIT(&list->entries);
    TAILQ_INSERT_TAIL(&list->entries, entry, link);
}

static void remove_from_list(struct journal *journal, struct journal_entry *entry)
{
    struct journal_list *list = list_of(journal, entry);
    TAILQ_REMOVE(&list->entries, entry, link);
    list->count--;
}

/* Enlarges the hash table. If memory runs out, the old table stays and its chains get longer. */
static void grow(struct journal *journal)
{
    struct journal_entry **old = journal->buckets;
    size_t old_count = journal->bucket_count;
    size_t count = old_count ? 4 * old_count : FIRST_BUCKET_COUNT;
    struct journal_entry **buckets = calloc(count, sizeof(struct journal_entry *));
    if (!buckets)
        return;
    journal->buckets = buckets;
    journal->bucket_count = count;
    for (size_t i = 0; i < old_count; i++) {
        for (struct journal_entry *entry = old[i], *next; entry; entry = next) {
            next = entry->next_in_bucket;
            link_in_bucket(journal, entry);
        }
    }
    free(old);
}

void journal_clear(struct journal *journal)
{
    for (size_t i = 0; i < journal->bucket_count; i++) {
        for (struct journal_entry *entry = journal->buckets[i], *next; entry; entry = next) {
            next = entry->next_in_bucket;
            free(entry);
        }
    }
    free(journal->buckets);
    *journal = (struct journal){0};
}

struct journal_entry *journal_find(const struct journal *journal, struct span key)
{
    struct journal_entry *entry = journal->buckets ? *bucket_of(journal, key) : NULL;
    while (entry && !span_equal(journal_key(entry), key))
        entry = entry->next_in_bucket;
    return entry;
}

struct journal_entry *journal_add(struct journal *journal, struct span key, uint64_t epoch)
{
    if (journal->pending_deletes.count + journal->failover_keys.count >= journal->bucket_count)
        grow(journal);
    struct journal_entry *entry = journal->buckets ? malloc(sizeof *entry + key.length) : NULL;
    if (!entry)
        return NULL;
    *entry = (struct journal_entry){.epoch = epoch, .key_length = (uint8_t)key.length};
    span_put(entry->key, key);
    link_in_bucket(journal, entry);
    add_to_list(journal, entry);
    return entry;
}

void journal_put(struct journal *journal, struct journal_entry *entry, uint64_t epoch)
{
    remove_from_list(journal, entry);
    entry->epoch = epoch;
    add_to_list(journal, entry);
}

void journal_remove(struct journal *journal, struct journal_entry *entry)
{
    struct journal_entry **link = bucket_of(journal, journal_key(entry));
    while (*link != entry)
        link = &(*link)->next_in_bucket;
    *link = entry->next_in_bucket;
    remove_from_list(journal, entry);
    free(entry);
    if (journal->pending_deletes.count + journal->failover_keys.count == 0)
        journal_clear(journal);
}
