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
    uint32_t hash = table_hash(key);
    size_t old_index = hash & (journal->old_bucket_count - 1);
    return old_index < journal->old_buckets_left
               ? &journal->old_buckets[old_index]
               : &journal->buckets[hash & (journal->bucket_count - 1)];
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

/* Starts to enlarge the hash table. If memory runs out, the table stays and its chains get
 * longer. */
static void grow(struct journal *journal)
{
    size_t count = journal->bucket_count ? 4 * journal->bucket_count : FIRST_BUCKET_COUNT;
    struct journal_entry **buckets = calloc(count, sizeof(struct journal_entry *));
    if (!buckets)
        return;
    journal->old_buckets = journal->buckets;
    journal->old_buckets_left = journal->old_bucket_count = journal->bucket_count;
    journal->buckets = buckets;
    journal->bucket_count = count;
}

/* Moves one chain to the larger table. Moving all at once would keep every worker waiting for the
 * health lock, for a time that grows with the journal. */
static void move_old_bucket(struct journal *journal)
{
    struct journal_entry *entry = journal->old_buckets[--journal->old_buckets_left];
    for (struct journal_entry *next; entry; entry = next) {
        next = entry->next_in_bucket;
        link_in_bucket(journal, entry);
    }
    if (journal->old_buckets_left == 0) {
        free(journal->old_buckets);
        journal->old_buckets = NULL;
    }
}

static void free_entries(const struct journal_list *list)
{
    for (struct journal_entry *entry = journal_oldest(list), *next; entry; entry = next) {
        next = TAILQ_NEXT(entry, link);
        free(entry);
    }
}

void journal_clear(struct journal *journal)
{
    free_entries(&journal->pending_deletes);
    free_entries(&journal->failover_keys);
    free(journal->old_buckets);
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
    if (journal->old_buckets_left)
        move_old_bucket(journal);
    else if (journal->pending_deletes.count + journal->failover_keys.count >= journal->bucket_count)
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
