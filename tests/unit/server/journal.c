#include "server/journal.h"

#include <stdio.h>

#include "unit.h"

enum { MANY = 5000, EPOCH = 7 };

static struct span key_of(unsigned number)
{
    static char text[16];
    snprintf(text, sizeof text, "key:%u", number);
    return span_of(text);
}

TEST(keys_are_found_across_growth_and_leave_oldest_first)
{
    struct journal journal = {0};
    for (unsigned i = 0; i < MANY; i++)
        ASSERT_QUIETLY(journal_add(&journal, key_of(i), JOURNAL_PENDING_DELETE));
    for (unsigned i = 0; i < MANY; i++) {
        struct journal_entry *entry = journal_find(&journal, key_of(i));
        ASSERT_QUIETLY(entry && entry == journal_oldest(&journal.pending_deletes));
        journal_remove(&journal, entry);
        ASSERT_QUIETLY(!journal_find(&journal, key_of(i)));
    }
    ck_assert_ptr_null(journal.buckets);
}

TEST(an_add_moves_at_most_one_chain_to_a_larger_table)
{
    struct journal journal = {0};
    unsigned count = 0;
    while (journal.bucket_count < MANY)
        ASSERT_QUIETLY(journal_add(&journal, key_of(count++), EPOCH));
    for (size_t left = journal.bucket_count / 4; left > 0; left--) {
        ASSERT_QUIETLY(journal.old_buckets_left == left);
        ASSERT_QUIETLY(journal_add(&journal, key_of(count++), EPOCH));
    }
    ck_assert_ptr_null(journal.old_buckets);
    for (unsigned i = 0; i < count; i++)
        ASSERT_QUIETLY(journal_find(&journal, key_of(i)));
    journal_clear(&journal);
}

TEST(an_entry_that_is_put_goes_last_in_the_list_of_its_epoch)
{
    struct journal journal = {0};
    struct journal_entry *first = journal_add(&journal, SPAN("first"), EPOCH);
    struct journal_entry *second = journal_add(&journal, SPAN("second"), EPOCH);
    ck_assert_ptr_null(journal_oldest(&journal.pending_deletes));
    journal_put(&journal, first, EPOCH + 1);
    ck_assert_ptr_eq(journal_oldest(&journal.failover_keys), second);
    journal_put(&journal, second, JOURNAL_PENDING_DELETE);
    ck_assert_ptr_eq(journal_oldest(&journal.failover_keys), first);
    ck_assert_ptr_eq(journal_oldest(&journal.pending_deletes), second);
    journal_clear(&journal);
}

TEST(keys_are_compared_as_bytes)
{
    struct journal journal = {0};
    ck_assert_ptr_nonnull(journal_add(&journal, SPAN("a\0b"), JOURNAL_PENDING_DELETE));
    ck_assert_ptr_nonnull(journal_find(&journal, SPAN("a\0b")));
    ck_assert_ptr_null(journal_find(&journal, SPAN("a\0c")));
    ck_assert_ptr_null(journal_find(&journal, SPAN("a")));
    journal_clear(&journal);
}
