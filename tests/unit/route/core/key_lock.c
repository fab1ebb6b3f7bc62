#include "route/core/key_lock.h"

#include "base/core/macros.h"
#include "unit.h"

struct taker {
    struct turn turn;
    char name;
};

static struct turns turns;
static struct loop *loop;
static struct taker takers[8];
static struct text grants;

/* A capital letter stands for an exclusive turn, and a star for a clean key. */
static void on_granted(struct turn *turn)
{
    char name = CONTAINER_OF(turn, struct taker, turn)->name;
    text_printf(&grants, "%c%s", turn->exclusive ? name - 'a' + 'A' : name, turn->clean ? "*" : "");
}

static struct turn *turn_of(char name)
{
    return &takers[name - 'a'].turn;
}

static void take_in_scope(char name, const char *key, bool exclusive, uint64_t scope)
{
    takers[name - 'a'] = (struct taker){{loop, on_granted, exclusive, scope}, name};
    ck_assert(turn_take(&turns, turn_of(name), span_of(key)));
}

/* Asks for a turn on one key for each letter, an exclusive one for a capital. */
static void take(const char *names)
{
    for (; *names; names++)
        take_in_scope((char)(*names | ' '), "key", *names < 'a', 1);
}

static void release(const char *names)
{
    for (; *names; names++)
        turn_release(turn_of(*names));
}

static void stop_loop(struct task *task)
{
    loop_stop(loop);
}

/* Delivers the mail, and checks what was granted since the last call. */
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
    turns_setup(&turns);
    loop = loop_create();
    ck_assert_ptr_nonnull(loop);
}

static void end(void)
{
    expect("");
    for (size_t i = 0; i < TURN_SHARDS; i++) {
        for (size_t j = 0; j < TURN_BUCKETS; j++)
            ASSERT_QUIETLY(turns.shards[i].buckets[j] == NULL);
    }
    loop_destroy(loop);
    turns_teardown(&turns);
}

TEST(turns_are_granted_in_order_and_shared_ones_together)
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

TEST(turns_on_different_keys_do_not_wait_for_each_other)
{
    begin();
    take_in_scope('a', "key", true, 1);
    take_in_scope('b', "key2", true, 1);
    expect("AB");
    release("ab");
    end();
}

TEST(a_newcomer_does_not_pass_a_turn_that_is_in_the_mail)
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
    turn_upgrade(turn_of('a'));
    expect("ab");
    turn_upgrade(turn_of('b'));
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
    turn_declare_clean(turn_of('a'));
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
