#include "distribution/ring/points.h"

#include <stdlib.h>

#include "distribution/ring/dialect.h"

struct ranked_member {
    size_t rank; /* the lowest rank wins a tie, and then the lowest label */
    uint32_t owner;
    char label[MEMBER_LABEL_BYTES];
};

uint64_t points_count(const struct distribution_options *options, const struct member *members,
                      size_t count)
{
    struct layout layout = dialect_layout(options, members, count);
    uint64_t total = 0;
    for (size_t i = 0; i < count; i++)
        total += dialect_count_points(&layout, members[i].weight);
    return total;
}

static int compare_ranks(const void *a_pointer, const void *b_pointer)
{
    const struct ranked_member *a = a_pointer;
    const struct ranked_member *b = b_pointer;
    if (a->rank != b->rank)
        return a->rank < b->rank ? -1 : 1;
    return strcmp(a->label, b->label);
}

static size_t rank_of(enum dialect_tie tie, const struct ranked_member *member)
{
    switch (tie) {
    case TIE_SHORTEST_LABEL:
        return strlen(member->label);
    case TIE_FIRST_MEMBER:
        return member->owner;
    case TIE_LAST_MEMBER:
        return UINT32_MAX - member->owner;
    default:
        return 0;
    }
}

/* The members in the order in which they win a tie for a point. */
static struct ranked_member *rank_members(const struct distribution_options *options,
                                          const struct member *members, size_t count)
{
    enum dialect_id id = (enum dialect_id)options->dialect;
    struct ranked_member *ranked = calloc(count, sizeof *ranked);
    if (!ranked)
        return NULL;
    for (size_t i = 0; i < count; i++) {
        ranked[i].owner = (uint32_t)i;
        dialect_label(id, &members[i], ranked[i].label);
        ranked[i].rank = rank_of(dialect_of_ring(id)->tie, &ranked[i]);
    }
    qsort(ranked, count, sizeof *ranked, compare_ranks);
    return ranked;
}

/* Sorts by hash. The radix sort is stable, so the point that wins a tie stays first. */
static void sort_points(struct point *points, struct point *spare, size_t count)
{
    for (unsigned shift = 0; shift < 32; shift += 8) {
        size_t starts[257] = {0};
        for (size_t i = 0; i < count; i++)
            starts[(points[i].hash >> shift & 0xff) + 1]++;
        for (size_t digit = 1; digit < 256; digit++)
            starts[digit] += starts[digit - 1];
        for (size_t i = 0; i < count; i++)
            spare[starts[points[i].hash >> shift & 0xff]++] = points[i];
        struct point *sorted = spare;
        spare = points;
        points = sorted;
    }
}

static size_t drop_duplicates(struct point *points, size_t count)
{
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        if (kept == 0 || points[i].hash != points[kept - 1].hash)
            points[kept++] = points[i];
    }
    return kept;
}

/* Converts points that start their owner's arc into points that end it. Each point moves back by
 * one hash value and takes the owner of the point before it. `points` must have room for one more
 * point. */
static void end_arcs_at_points(struct point *points, size_t count)
{
    uint32_t owner = points[count - 1].owner;
    for (size_t i = 0; i < count; i++) {
        struct point start = points[i];
        points[i] = (struct point){start.hash - 1, owner};
        owner = start.owner;
    }
    if (points[0].hash == UINT32_MAX) {
        points[count] = points[0];
        memmove(points, points + 1, count * sizeof *points);
    }
}

/* Writes all `total` points, member by member, in the order in which members win ties. */
static bool make_points(const struct distribution_options *options, const struct member *members,
                        size_t count, struct point *points, size_t total)
{
    struct layout layout = dialect_layout(options, members, count);
    uint32_t *hashes = calloc(total + 1, sizeof *hashes);
    struct ranked_member *ranked = rank_members(options, members, count);
    bool made = hashes && ranked;
    for (size_t rank = 0; made && rank < count; rank++) {
        const struct ranked_member *member = &ranked[rank];
        size_t own = dialect_count_points(&layout, members[member->owner].weight);
        made = dialect_make_points(&layout, member->label, hashes, own);
        for (size_t i = 0; i < own; i++)
            *points++ = (struct point){hashes[i], member->owner};
    }
    free(hashes);
    free(ranked);
    return made;
}

struct point *points_create(const struct distribution_options *options,
                            const struct member *members, size_t count, size_t *point_count)
{
    size_t total = points_count(options, members, count);
    struct point *points = calloc(total + 1, sizeof *points);
    struct point *spare = calloc(total + 1, sizeof *spare);
    if (total && points && spare && make_points(options, members, count, points, total)) {
        sort_points(points, spare, total);
        *point_count = drop_duplicates(points, total);
        if (dialect_of_ring((enum dialect_id)options->dialect)->looks_back)
            end_arcs_at_points(points, *point_count);
        points[*point_count] = (struct point){UINT32_MAX, points[0].owner};
    } else {
        free(points);
        points = NULL;
    }
    free(spare);
    return points;
}
