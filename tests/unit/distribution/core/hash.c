/* How keys are hashed, and what follows from that for shares, differences and fingerprints. */
#include "distribution/core/hash.h"

#include <stdio.h>

#include "distribution/difference.h"
#include "distribution/members.h"
#include "distribution/ring/dialect.h"
#include "unit.h"

static struct distribution *make_ring(struct distribution_options options, size_t count)
{
    static const char *const addresses[] = {"a", "b", "c", "a"};
    static const char *const names[] = {"", "", "", "again"};
    struct members members = {0};
    for (size_t i = 0; i < count; i++)
        members_add(&members, span_of(addresses[i]), 1, span_of(names[i]));
    options.points = 160;
    struct distribution *ring = distribution_create(&options, members.at, members.count);
    ck_assert_ptr_nonnull(ring);
    return ring;
}

static const uint32_t of_cafe[HASH_COUNT] = {
    [HASH_MD5] = 0xe47f1107,     [HASH_FNV1_32] = 0xd682f171,  [HASH_FNV1A_32] = 0x7572c049,
    [HASH_FNV1_64] = 0x8a06fef1, [HASH_FNV1A_64] = 0xcef6bb89, [HASH_ONE_AT_A_TIME] = 0xd99c709e,
    [HASH_CRC32A] = 0x98ad42b5,  [HASH_CRC32] = 0x18ad,        [HASH_MURMUR] = 0xda11981f,
    [HASH_JENKINS] = 0xcb6225ad,
};

TEST(bytes_above_127_are_hashed_as_on_x86)
{
    for (enum hash_id id = HASH_FIRST; id < HASH_COUNT; id++)
        ck_assert_uint_eq(hash_function_of(id)("café", strlen("café")), of_cafe[id]);
}

static const struct {
    const char *key, *hashed;
} parts[] = {
    {"plain", "plain"}, {"{p}:key", "key"}, {"{p}:a{b}c", "b"},   {"{p}:a{}", "a{}"}, {"{p}:", ""},
    {"{p}", "p"},       {"x{p}:key", "p"},  {"{p}:{p}:key", "p"}, {"}a{", "}a{"},
};

TEST_EACH(the_prefix_comes_off_before_the_tag_is_looked_for, COUNT_OF(parts))
{
    struct distribution *ring =
        make_ring((struct distribution_options){.hash_tag = "{}", .hash_skip = "{p}:"}, 1);
    ck_assert_uint_eq(key_hasher_hash(&ring->hasher, span_of(parts[_i].key)).hash,
                      hash_function_of(HASH_MD5)(parts[_i].hashed, strlen(parts[_i].hashed)));
    distribution_release(ring);
}

static const struct distribution_options hashings[] = {
    {0},
    {.hash = HASH_MURMUR},
    {.hash_tag = "{}"},
    {.hash_tag = "[]"},
    {.hash_skip = "{}"},
    {.hash_skip = "{}x"},
};

TEST_EACH(rings_that_hash_differently_have_different_fingerprints, COUNT_OF(hashings))
{
    struct distribution *ring = make_ring(hashings[_i], 3);
    for (int i = 0; i < (int)COUNT_OF(hashings); i++) {
        struct distribution *other = make_ring(hashings[i], 3);
        ck_assert(distribution_arcs_comparable(ring, other) == (i == _i));
        ck_assert((strcmp(ring->fingerprint, other->fingerprint) == 0) == (i == _i));
        distribution_release(other);
    }
    distribution_release(ring);
}

TEST(rings_that_place_keys_alike_have_one_fingerprint_in_any_dialect)
{
    struct distribution *ketama = make_ring((struct distribution_options){0}, 3);
    struct distribution *other =
        make_ring((struct distribution_options){DIALECT_TWEMPROXY, .hash = HASH_MD5}, 3);
    ck_assert(distribution_arcs_comparable(ketama, other));
    ck_assert_str_eq(ketama->fingerprint, other->fingerprint);
    ck_assert_str_eq(ketama->fingerprint, "696954f6f1554484");
    distribution_release(ketama);
    distribution_release(other);
}

static const struct distribution_options changes[][2] = {
    {{0}, {0}},
    {{0}, {.hash = HASH_MURMUR}},
    {{0}, {.hash = HASH_CRC32}},
    {{DIALECT_DALLI}, {DIALECT_DALLI}},
    {{DIALECT_DALLI}, {DIALECT_LIBKETAMA}},
    {{DIALECT_LIBMEMCACHED_PLAIN, .hash = HASH_CRC32},
     {DIALECT_LIBMEMCACHED_PLAIN, .hash = HASH_CRC32}},
};

enum { KEYS = 40000, OLD_MEMBERS = 2, NEW_MEMBERS = 4 };

/* The new ring adds a server, and a second name for an old one. */
TEST_EACH(a_difference_says_how_many_keys_move_from_whom_to_whom, COUNT_OF(changes))
{
    struct distribution *before = make_ring(changes[_i][0], OLD_MEMBERS);
    struct distribution *after = make_ring(changes[_i][1], NEW_MEMBERS);
    double counted[OLD_MEMBERS][NEW_MEMBERS] = {0};
    for (unsigned i = 0; i < KEYS; i++) {
        char key[32];
        snprintf(key, sizeof key, "key:%u", i);
        uint32_t from = distribution_locate(before, span_of(key));
        uint32_t to = distribution_locate(after, span_of(key));
        if (!address_equal(&before->members[from].address, &after->members[to].address))
            counted[from][to] += 1.0 / KEYS;
    }
    struct difference difference;
    ck_assert(difference_compute(&difference, before, after));
    ck_assert(difference.estimated == (difference.arc_count == 0));
    double moved = 0;
    double to_new_server = 0;
    for (size_t from = 0; from < OLD_MEMBERS; from++) {
        double shares[NEW_MEMBERS];
        difference_shares_from(&difference, before, after, from, shares);
        for (size_t to = 0; to < NEW_MEMBERS; to++) {
            ck_assert_double_eq_tol(shares[to], counted[from][to], 0.01);
            moved += shares[to];
        }
        to_new_server += shares[2];
    }
    ck_assert_double_eq_tol(difference.moved, moved, 1e-9);
    ck_assert_double_eq_tol(difference.moved_between_kept, moved - to_new_server, 1e-9);
    difference_free(&difference);
    distribution_release(before);
    distribution_release(after);
}

TEST(a_batch_gives_what_each_key_gives_alone)
{
    char bytes[600];
    for (size_t i = 0; i < sizeof bytes; i++)
        bytes[i] = (char)(i * 167 + i / 7);
    for (enum hash_id id = HASH_FIRST; id < HASH_COUNT; id++) {
        for (size_t round = 0; round < (id == HASH_MD5 ? 5000 : 20); round++) {
            struct span keys[HASH_BATCH_KEYS];
            uint32_t values[HASH_BATCH_KEYS];
            size_t count = 1 + round % HASH_BATCH_KEYS;
            for (size_t i = 0; i < count; i++)
                keys[i] = (struct span){bytes + (round + i) % 300, (round + i * i * 13) % 271};
            hash_batch(id, keys, count, values);
            for (size_t i = 0; i < count; i++) {
                if (values[i] != hash_function_of(id)(keys[i].data, keys[i].length))
                    ck_abort_msg("%s of %zu bytes in lane %zu", hash_name(id), keys[i].length, i);
            }
        }
    }
}
