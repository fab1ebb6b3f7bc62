#include "topology/core/placement.h"

#include "distribution/members.h"
#include "topology/core/modulo.h"
#include "unit.h"

static struct members members;

static struct server *create_server(const void *context, const struct address *address)
{
    return server_create(address, 0);
}

/* Adds a member for each letter, which is also its host name. */
static void add_members(const char *letters, uint32_t weight)
{
    for (; *letters; letters++)
        members_add(&members, (struct span){letters, 1}, weight, SPAN(""));
}

/* Takes the members that have been added. */
static struct placement *place(struct distribution_options options, size_t replicas)
{
    options.points = 160;
    struct placement_spec spec = {&options, members.at, members.count, replicas};
    struct placement *placement = placement_create(&spec, create_server, NULL);
    ck_assert_ptr_nonnull(placement);
    members.count = 0;
    return placement;
}

/* The letters of the servers that placement_walk gives. They are valid until the next call. */
static const char *walk(const struct placement *placement, const struct hashed_key *key,
                        size_t most)
{
    static char letters[MAX_REPLICAS + 1];
    uint32_t indexes[MAX_REPLICAS];
    size_t count = placement_walk(placement, key, most, indexes);
    for (size_t i = 0; i < count; i++)
        letters[i] = placement->servers[indexes[i]]->address.text[0];
    letters[count] = '\0';
    return letters;
}

TEST(a_walk_follows_a_distribution_that_is_not_a_ring_and_gives_each_server_once)
{
    static const char *const orders[] = {"cab", "acb", "cba", "bca"};
    add_members("ca", 1);
    members_add(&members, SPAN("c"), 1, SPAN("c again"));
    add_members("b", 1);
    struct placement *placement = place((struct distribution_options){0}, 2);
    modulo_replace_ring(placement->distribution);
    ck_assert_uint_eq(placement->placed_count, 3);

    for (uint64_t hash = 0; hash < 2 * COUNT_OF(orders); hash++) {
        struct hashed_key key = {.hash = hash};
        const char *order = orders[hash % COUNT_OF(orders)];
        ck_assert_str_eq(walk(placement, &key, MAX_REPLICAS), order);
        ck_assert_str_eq(walk(placement, &key, 2), ((char[]){order[0], order[1], '\0'}));
        ck_assert_int_eq(placement_owner(placement, &key)->address.text[0], order[0]);
        for (size_t i = 0; i < placement->server_count; i++) {
            const struct server *server = placement->servers[i];
            ck_assert(placement_has_replica(placement, &key, server) ==
                      (server->address.text[0] != order[2]));
        }
    }
    placement_release(placement);
}

/* crc32 has 15 bits and points have 32, so all hashes here lie before the ring's first point. */
TEST(a_server_with_points_and_no_share_still_holds_replicas)
{
    add_members("abc", 1);
    struct placement *placement = place((struct distribution_options){.hash = HASH_CRC32}, 5);
    size_t without_share = 0;
    for (size_t i = 0; i < placement->distribution->member_count; i++)
        without_share += placement->distribution->shares[i].fraction == 0;
    ck_assert_uint_eq(without_share, 2);

    ck_assert_uint_eq(placement->placed_count, 3);
    ck_assert_uint_eq(placement->replicas, 3);
    struct hashed_key key = placement_hash(placement, SPAN("key"));
    for (size_t i = 0; i < placement->server_count; i++)
        ck_assert(placement_has_replica(placement, &key, placement->servers[i]));
    placement_release(placement);
}

/* libketama rounds a server's points down, and so gives none for a very small part of the weight.
 */
TEST(a_server_without_points_holds_no_replica)
{
    add_members("ab", 1000000);
    add_members("c", 1);
    struct placement *placement =
        place((struct distribution_options){.dialect = DIALECT_LIBKETAMA}, 3);
    ck_assert_uint_eq(placement->server_count, 3);
    ck_assert_uint_eq(placement->placed_count, 2);
    ck_assert_uint_eq(placement->replicas, 2);
    struct hashed_key key = placement_hash(placement, SPAN("key"));
    const char *order = walk(placement, &key, MAX_REPLICAS);
    ck_assert_str_eq(order, order[0] == 'a' ? "ab" : "ba");
    placement_release(placement);
}

static const struct distribution_options cuts[] = {
    {0},
    {.hash_tag = "{}"},
    {.hash_skip = "app:"},
    {.hash_tag = "{}", .hash_skip = "app:"},
};

/* A key, and the part of it that is hashed under each of `cuts`. */
static const struct {
    const char *key;
    const char *parts[COUNT_OF(cuts)];
} cut_keys[] = {
    {"plain", {"plain", "plain", "plain", "plain"}},
    {"a{tag}b", {"a{tag}b", "tag", "a{tag}b", "tag"}},
    {"app:rest", {"app:rest", "app:rest", "rest", "rest"}},
    {"app:a{1}", {"app:a{1}", "1", "a{1}", "1"}},
    {"app:{}x", {"app:{}x", "app:{}x", "{}x", "{}x"}},
    {"{open", {"{open", "{open", "{open", "{open"}},
    {"app:", {"app:", "app:", "", ""}},
};

static void expect_batch_like_single_keys(const struct placement *placement, size_t cut,
                                          size_t count)
{
    const struct key_hasher *hasher = &placement->distribution->hasher;
    struct span keys[HASH_BATCH_KEYS];
    struct hashed_key batch[HASH_BATCH_KEYS];
    struct server *owners[HASH_BATCH_KEYS];
    for (size_t i = 0; i < HASH_BATCH_KEYS; i++)
        keys[i] = span_of(cut_keys[i % COUNT_OF(cut_keys)].key);
    key_hasher_hash_batch(hasher, keys, count, batch);
    placement_owners(placement, batch, count, owners);
    for (size_t i = 0; i < count; i++) {
        struct hashed_key single = key_hasher_hash(hasher, keys[i]);
        struct span part = span_of(cut_keys[i % COUNT_OF(cut_keys)].parts[cut]);
        ASSERT_QUIETLY(span_equal(batch[i].key, keys[i]) && span_equal(single.key, keys[i]));
        ASSERT_QUIETLY(span_equal(batch[i].part, part) && span_equal(single.part, part));
        ASSERT_QUIETLY(batch[i].hasher == hasher && single.hasher == hasher);
        ASSERT_QUIETLY(batch[i].hash == single.hash);
        ASSERT_QUIETLY(owners[i] == placement_owner(placement, &single));
    }
}

TEST_EACH(a_batch_of_keys_is_hashed_and_placed_like_each_key_alone, COUNT_OF(cuts))
{
    struct distribution_options options = cuts[_i];
    for (options.hash = HASH_FIRST; options.hash < HASH_COUNT; options.hash++) {
        add_members("abc", 1);
        struct placement *placement = place(options, 1);
        for (size_t count = 1; count <= HASH_BATCH_KEYS; count++)
            expect_batch_like_single_keys(placement, (size_t)_i, count);
        placement_release(placement);
    }
}
