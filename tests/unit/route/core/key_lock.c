#include "route/core/key_lock.h"

#include "base/core/macros.h"
#include "unit.h"

struct taker {
    struct key_lock lock;
    char name;
};

static struct key_locks key_locks;
static struct loop *loop;
static struct taker takers[8];
static struct text grants;

/* Records a grant. A capital letter stands for an exclusive lock, and a star for a clean key. */
static void on_granted(struct key_lock *lock)
{
    char name = CONTAINER_OF(lock, struct taker, lock)->name;
    text_printf(&grants, "%c%s", lock->exclusive ? name - 'a' + 'A' : name, lock->clean ? "*" : "");
}

static struct key_lock *lock_of(char name)
{
    return &takers[name - 'a'].lock;
}

static void take_in_scope(char name, const char *key, bool exclusive, uint64_t scope)
{
    takers[name - 'a'] = (struct taker){{loop, on_granted, exclusive, scope}, name};
    ck_assert(key_lock_acquire(&key_locks, lock_of(name), span_of(key)));
}

/* Asks for a lock on the same key for each letter. A capital asks for an exclusive lock. */
static void take(const char *names)
{
    for (; *names; names++)
        take_in_scope((char)(*names | ' '), "key", *names < 'a', 1);
}

static void release(const char *names)
{
    for (; *names; names++)
        key_lock_release(lock_of(*names));
}

static void stop_loop(struct task *task)
{
    loop_stop(loop);
}

/* Runs the posted tasks, and checks what was granted since the last call. */
static void expect(const char *names)
{
    struct task last = {.run = stop_loop};
    loop_post(loop, &last);
    loop_run(loop);
    ck_assert_str_eq(grants.length ? text_string(&grants) : "", names);
    text_free(&grants);
}

static void begin(void)
{
    key_locks_setup(&key_locks);
    loop = loop_create();
    ck_assert_ptr_nonnull(loop);
}

static void end(void)
{
    expect("");
    for (size_t i = 0; i < KEY_LOCK_SHARDS; i++) {
        for (size_t j = 0; j < KEY_LOCK_BUCKETS; j++)
            ASSERT_QUIETLY(key_locks.shards[i].buckets[j] == NULL);
    }
    loop_destroy(loop);
    key_locks_teardown(&key_locks);
}

TEST(locks_are_granted_in_order_and_shared_ones_together)
{
    begin();
    take("abCde");
    expect("ab");
    release("a");
    expect("");
    release("b");
    expect("C");
    release("c");
    expect("de");
    release("de");
    end();
}

TEST(a_lock_can_be_cancelled_only_while_it_waits)
{
    begin();
    take("aBcD");
    expect("a");
    ck_assert(!key_lock_cancel(lock_of('a')));
    ck_assert(key_lock_cancel(lock_of('d')));
    ck_assert(key_lock_cancel(lock_of('b')));
    ck_assert(!key_lock_cancel(lock_of('c')));
    take("E");
    expect("c");
    release("ac");
    expect("E");
    release("e");
    end();
}

TEST(locks_on_different_keys_do_not_wait_for_each_other)
{
    begin();
    take_in_scope('a', "key", true, 1);
    take_in_scope('b', "key2", true, 1);
    expect("AB");
    release("ab");
    end();
}

TEST(a_newcomer_does_not_pass_a_grant_that_is_still_being_posted)
{
    begin();
    take("Ab");
    release("a");
    take("c");
    expect("Abc");
    release("bc");
    end();
}

TEST(upgrades_keep_their_order_ahead_of_those_that_wait)
{
    begin();
    take("abC");
    key_lock_upgrade(lock_of('a'));
    expect("ab");
    key_lock_upgrade(lock_of('b'));
    expect("A");
    release("a");
    expect("B");
    release("b");
    expect("C");
    release("c");
    end();
}

TEST(a_clean_key_is_shared_within_its_scope_while_it_is_in_demand)
{
    begin();
    take("ABC");
    take_in_scope('d', "key", true, 2);
    key_lock_declare_clean(lock_of('a'));
    release("a");
    expect("Ab*c*");
    release("bc");
    expect("D");
    release("d");
    take("E");
    expect("E");
    release("e");
    end();
}
