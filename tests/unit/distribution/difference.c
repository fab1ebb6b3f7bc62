#include "distribution/difference.h"

#include <stdlib.h>

#include "distribution/members.h"
#include "distribution/ring/ring.h"
#include "unit.h"

enum { KEYS = 20000 };

static int compare_to_arc(const void *hash_pointer, const void *arc_pointer)
{
    uint32_t hash = *(const uint32_t *)hash_pointer;
    const struct arc *arc = arc_pointer;
    return (hash > arc->last) - (hash < arc->first);
}

/* Returns whether the hash moves. */
static bool check_hash(const struct difference *difference, const struct distribution *before,
                       const struct distribution *after, uint32_t hash)
{
    const struct arc *arc =
        bsearch(&hash, difference->arcs, difference->arc_count, sizeof *arc, compare_to_arc);
    bool moves = strcmp(owner_address(before, hash), owner_address(after, hash)) != 0;
    ASSERT_QUIETLY(moves == (arc != NULL));
    ASSERT_QUIETLY(!arc || (arc->old_owner == ring_owner(distribution_ring(before), hash) &&
                            arc->new_owner == ring_owner(distribution_ring(after), hash)));
    return moves;
}

TEST_EACH(the_arcs_hold_exactly_the_keys_that_move, 10)
{
    uint64_t seed = (uint64_t)_i;
    struct members members = {0};
    members_add_random(&members, 3 + (size_t)_i, &seed);
    struct distribution *before = members_ring(&members);
    members_add_random(&members, 2, &seed);
    members.at[0] = members.at[--members.count];
    members.at[1].weight++;
    struct distribution *after = members_ring(&members);
    struct difference difference;
    ck_assert(difference_compute(&difference, before, after));

    double moved = 0;
    for (size_t i = 0; i < KEYS; i++)
        moved += check_hash(&difference, before, after, random_key_hash(before, &seed));
    ck_assert_double_eq_tol(difference.moved, moved / KEYS, 0.015);
    for (size_t i = 0; i < difference.arc_count; i++) {
        const struct arc *arc = &difference.arcs[i];
        uint32_t edges[] = {arc->first - 1, arc->first, arc->last, arc->last + 1};
        for (size_t edge = 0; edge < COUNT_OF(edges); edge++)
            check_hash(&difference, before, after, edges[edge]);
    }
    difference_free(&difference);
    distribution_release(before);
    distribution_release(after);
}

/* The server "a", named "one", always stays. Each row gives the other servers after the edit. */
static const struct {
    const char *second;
    uint32_t weight;
    const char *third;
    /* What moves is the change in this member's share, or all of it if it is new. */
    bool whole_share, between_kept;
    size_t member;
} edits[] = {
    {"B:11211", 1, NULL, false, false, 1},
    {"b", 1, "c", true, false, 2},
    {"b", 3, NULL, false, true, 1},
    {"elsewhere", 1, NULL, true, false, 1},
};

TEST_EACH(what_moves_is_the_share_that_the_edited_server_gains, COUNT_OF(edits))
{
    struct members members = {0};
    members_add(&members, SPAN("a"), 1, SPAN("one"));
    members_add(&members, SPAN("b"), 1, SPAN("two"));
    struct distribution *before = members_ring(&members);
    members.count = 1;
    members_add(&members, span_of(edits[_i].second), edits[_i].weight, SPAN("two"));
    if (edits[_i].third)
        members_add(&members, span_of(edits[_i].third), 1, SPAN(""));
    struct distribution *after = members_ring(&members);
    struct difference difference;
    ck_assert(difference_compute(&difference, before, after));
    double gained = after->shares[edits[_i].member].fraction;
    if (!edits[_i].whole_share)
        gained -= before->shares[edits[_i].member].fraction;
    ck_assert_double_eq(difference.moved, gained);
    ck_assert_double_eq(difference.moved_between_kept, edits[_i].between_kept ? gained : 0);
    difference_free(&difference);
    distribution_release(before);
    distribution_release(after);
}
