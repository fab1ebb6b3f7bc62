#include "distribution/ring/ring.h"
#include "distribution/members.h"
#include "distribution/ring/dialect.h"
#include "unit.h"

enum { SEEDS = 20, KEYS = 5000 };

/* Checks that some keys change owner, and that each of them leaves `source` or goes to
 * `destination`. */
static void check_moves(const struct distribution *before, const struct distribution *after,
                        const char *source, const char *destination)
{
    uint64_t seed = 1;
    size_t moved = 0;
    for (size_t i = 0; i < KEYS; i++) {
        uint32_t hash = random_key_hash(before, &seed);
        const char *from = owner_address(before, hash);
        const char *to = owner_address(after, hash);
        if (strcmp(from, to) != 0) {
            ASSERT_QUIETLY(strcmp(from, source) == 0 || strcmp(to, destination) == 0);
            moved++;
        }
    }
    ck_assert_uint_gt(moved, 0);
    ck_assert_str_ne(before->fingerprint, after->fingerprint);
}

TEST_EACH(adding_or_removing_a_server_moves_only_its_keys, SEEDS)
{
    uint64_t seed = (uint64_t)_i;
    struct members members = {0};
    members_add_random(&members, 2 + 2 * (size_t)_i, &seed);
    struct distribution *with = members_ring(&members);
    struct member *place = &members.at[unit_random(&seed, (uint32_t)members.count)];
    struct address changed = place->address;
    *place = members.at[--members.count];
    struct distribution *without = members_ring(&members);
    check_moves(without, with, "", changed.text);
    check_moves(with, without, changed.text, "");
    distribution_release(with);
    distribution_release(without);
}

TEST_EACH(reweighting_a_server_moves_keys_only_to_or_from_it, SEEDS)
{
    uint64_t seed = (uint64_t)_i;
    struct members members = {0};
    members_add_random(&members, 2 + 2 * (size_t)_i, &seed);
    struct distribution *light = members_ring(&members);
    struct member *changed = &members.at[unit_random(&seed, (uint32_t)members.count)];
    changed->weight += 1 + unit_random(&seed, 5);
    struct distribution *heavy = members_ring(&members);
    check_moves(light, heavy, "", changed->address.text);
    check_moves(heavy, light, changed->address.text, "");
    distribution_release(light);
    distribution_release(heavy);
}

static void check_same_arcs(const struct distribution *a, const struct distribution *b)
{
    for (uint64_t at = 0; at < RING_SIZE;
         at = (uint64_t)ring_arc_last(distribution_ring(a), (uint32_t)at) + 1) {
        uint32_t hash = (uint32_t)at;
        ASSERT_QUIETLY(ring_arc_last(distribution_ring(a), hash) ==
                       ring_arc_last(distribution_ring(b), hash));
        ASSERT_QUIETLY(strcmp(owner_address(a, hash), owner_address(b, hash)) == 0);
    }
    ck_assert_str_eq(a->fingerprint, b->fingerprint);
}

TEST_EACH(the_order_of_servers_changes_nothing_even_where_points_tie, SEEDS)
{
    uint64_t seed = (uint64_t)_i;
    struct members members = {0};
    members_add(&members, SPAN("a"), 1, SPAN("cache-517"));
    members_add(&members, SPAN("b"), 1, SPAN("cache-1546"));
    members_add(&members, SPAN("c"), 1, SPAN("cache-1376"));
    members_add(&members, SPAN("d"), 1, SPAN("cache-43"));
    members_add_random(&members, (size_t)_i, &seed);
    struct distribution *ring = members_ring(&members);
    /* These names were chosen for their ties. */
    ck_assert_uint_lt(distribution_point_count(ring),
                      ring_count_points(&ring->options, members.at, members.count));
    for (uint32_t i = 1; i < members.count; i++) {
        struct member *other = &members.at[unit_random(&seed, i)];
        struct member swapped = *other;
        *other = members.at[i];
        members.at[i] = swapped;
    }
    struct distribution *shuffled = members_ring(&members);
    check_same_arcs(ring, shuffled);
    distribution_release(ring);
    distribution_release(shuffled);
}

TEST_EACH(a_point_owns_its_own_hash_and_the_ring_wraps_around, SEEDS)
{
    uint64_t seed = (uint64_t)_i;
    struct members members = {0};
    uint32_t points[2];
    members_add_random(&members, 2, &seed);
    for (size_t i = 0; i < 2; i++) {
        char label[MEMBER_LABEL_BYTES];
        members.at[i].weight = 1;
        dialect_label(DIALECT_KETAMA, &members.at[i], label);
        dialect_make_points(&(struct layout){&(struct distribution_options){0}}, label, &points[i],
                            1);
    }
    struct distribution *ring =
        distribution_create(&(struct distribution_options){.points = 1}, members.at, 2);
    uint32_t low = points[1] < points[0];
    uint32_t high = 1 - low;
    ck_assert_uint_eq(ring_owner(distribution_ring(ring), 0), low);
    ck_assert_uint_eq(ring_owner(distribution_ring(ring), points[low]), low);
    ck_assert_uint_eq(ring_owner(distribution_ring(ring), points[low] + 1), high);
    ck_assert_uint_eq(ring_owner(distribution_ring(ring), points[high]), high);
    ck_assert_uint_eq(ring_owner(distribution_ring(ring), points[high] + 1), low);
    ck_assert_uint_eq(ring_owner(distribution_ring(ring), UINT32_MAX), low);
    ck_assert_double_eq(ring->shares[high].fraction * RING_SIZE, points[high] - points[low]);
    distribution_release(ring);
}

TEST_EACH(a_server_has_the_set_points_for_each_unit_of_weight, 9)
{
    struct members members = {0};
    struct distribution_options options = {.points = (uint64_t)_i + 1};
    members_add(&members, SPAN("a"), 1, SPAN(""));
    members_add(&members, SPAN("b"), 2, SPAN(""));
    struct distribution *ring = distribution_create(&options, members.at, members.count);
    ck_assert_uint_eq(distribution_point_count(ring), 3 * options.points);
    distribution_release(ring);
}

TEST_EACH(shares_follow_the_weights_and_sum_to_one, SEEDS)
{
    uint64_t seed = (uint64_t)_i;
    struct members members = {0};
    members_add_random(&members, 1 + (size_t)_i, &seed);
    struct distribution *ring = members_ring(&members);
    double sum = 0;
    for (size_t i = 0; i < members.count; i++) {
        double due = 160.0 * members.at[i].weight / (double)distribution_point_count(ring);
        ck_assert_double_eq_tol(ring->shares[i].fraction, due, due / 3);
        sum += ring->shares[i].fraction;
    }
    ck_assert_double_eq(sum, 1); /* exact: each is a multiple of 2^-32 */
    distribution_release(ring);
}
