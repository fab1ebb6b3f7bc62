#include "distribution/modulo_baseline.h"

#include <assert.h>
#include <stdlib.h>

#include "distribution/difference.h"

/* A server's places in the list. */
struct run {
    uint64_t first;
    uint64_t length;
};

static uint64_t total_weight(const struct ring *ring)
{
    uint64_t total = 0;
    for (size_t i = 0; i < ring_member_count(ring); i++)
        total += ring_member(ring, i)->weight;
    return total;
}

static uint64_t common_divisor(uint64_t a, uint64_t b)
{
    while (b) {
        uint64_t rest = a % b;
        a = b;
        b = rest;
    }
    return a;
}

static uint64_t overlap(struct run a, struct run b)
{
    uint64_t first = a.first > b.first ? a.first : b.first;
    uint64_t end =
        a.first + a.length < b.first + b.length ? a.first + a.length : b.first + b.length;
    return end > first ? end - first : 0;
}

/* How many pairs of a place in `a` and one in `b` leave the same remainder. A run covers each
 * remainder once for each of its whole rounds, and its tail, which may wrap, covers some again. */
static uint64_t congruent_pairs(struct run a, struct run b, uint64_t divisor)
{
    struct run a_tail = {a.first % divisor + divisor, a.length % divisor};
    struct run b_tail = {b.first % divisor, b.length % divisor};
    uint64_t pairs = a.length / divisor * b.length + b.length / divisor * a_tail.length;
    for (int round = 0; round < 3; round++, b_tail.first += divisor)
        pairs += overlap(a_tail, b_tail);
    return pairs;
}

/* By the Chinese remainder theorem, the pairs of an old and a new place that a hash can give are
 * those that agree modulo the common divisor of the two lengths, and all are equally likely. */
bool modulo_moved(const struct ring *old_ring, const struct ring *new_ring, double *moved)
{
    long *old_ids = difference_match_members(old_ring, new_ring);
    long *new_ids = difference_match_members(new_ring, new_ring);
    bool matched = old_ids && new_ids;
    uint64_t old_length = total_weight(old_ring);
    uint64_t new_length = total_weight(new_ring);
    uint64_t divisor =
        ring_hashes_alike(old_ring, new_ring) ? common_divisor(old_length, new_length) : 1;
    assert(divisor > 0);
    double staying = 0;
    struct run before = {0};
    for (size_t i = 0; matched && i < ring_member_count(old_ring); i++) {
        before = (struct run){before.first + before.length, ring_member(old_ring, i)->weight};
        struct run after = {0};
        for (size_t j = 0; j < ring_member_count(new_ring); j++) {
            after = (struct run){after.first + after.length, ring_member(new_ring, j)->weight};
            if (old_ids[i] == new_ids[j])
                staying += (double)congruent_pairs(before, after, divisor);
        }
    }
    *moved = 1 - staying / ((double)old_length / (double)divisor * (double)new_length);
    free(old_ids);
    free(new_ids);
    return matched;
}
