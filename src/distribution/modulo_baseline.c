#include "distribution/modulo_baseline.h"

#include <assert.h>
#include <stdlib.h>

#include "distribution/difference.h"

/* A server's places in the list. */
struct run {
    uint64_t first;
    uint64_t length;
};

static uint64_t total_weight(const struct distribution *distribution)
{
    uint64_t total = 0;
    for (size_t i = 0; i < distribution->member_count; i++)
        total += distribution->members[i].weight;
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

/* Counts the pairs of a place in `a` and a place in `b` that are equal modulo `divisor`. A run
 * covers every remainder once for each `divisor` places that it has. The places left over are its
 * tail, which covers some remainders once more and may wrap around. */
static uint64_t congruent_pairs(struct run a, struct run b, uint64_t divisor)
{
    struct run a_tail = {a.first % divisor + divisor, a.length % divisor};
    struct run b_tail = {b.first % divisor, b.length % divisor};
    uint64_t pairs = a.length / divisor * b.length + b.length / divisor * a_tail.length;
    for (int round = 0; round < 3; round++, b_tail.first += divisor)
        pairs += overlap(a_tail, b_tail);
    return pairs;
}

/* By the Chinese remainder theorem, a hash can give an old and a new place if and only if they are
 * equal modulo the greatest common divisor of the two lengths. All such pairs are equally
 * likely. */
bool modulo_moved(const struct distribution *before, const struct distribution *after,
                  double *moved)
{
    long *old_ids = difference_match_members(before, after);
    long *new_ids = difference_match_members(after, after);
    bool matched = old_ids && new_ids;
    uint64_t old_length = total_weight(before);
    uint64_t new_length = total_weight(after);
    uint64_t divisor = key_hashers_are_alike(&before->hasher, &after->hasher)
                           ? common_divisor(old_length, new_length)
                           : 1;
    assert(divisor > 0);
    double staying = 0;
    struct run old_run = {0};
    for (size_t i = 0; matched && i < before->member_count; i++) {
        old_run = (struct run){old_run.first + old_run.length, before->members[i].weight};
        struct run new_run = {0};
        for (size_t j = 0; j < after->member_count; j++) {
            new_run = (struct run){new_run.first + new_run.length, after->members[j].weight};
            if (old_ids[i] == new_ids[j])
                staying += (double)congruent_pairs(old_run, new_run, divisor);
        }
    }
    *moved = 1 - staying / ((double)old_length / (double)divisor * (double)new_length);
    free(old_ids);
    free(new_ids);
    return matched;
}
