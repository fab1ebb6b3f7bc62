/* A distribution says which member of a pool owns each key, and which members come next for its
 * replicas. The ketama ring is one type of distribution. Routing, handoff and discovery use only
 * the functions here and the fields of struct distribution, and so work with any type. */
#pragma once

#include "distribution/core/distribution_type.h"

struct ring;

/* The name of a dialect of any type; NULL past the last. */
const char *distribution_dialect_name(size_t id);

void distribution_label(const struct distribution_options *options, const struct member *member,
                        char label[MEMBER_LABEL_BYTES]);

/* Whether keys can be placed on these members. A ring may have too few or too many points. */
bool distribution_can_create(const struct distribution_options *options,
                             const struct member *members, size_t count);

/* Copies its arguments, for which distribution_can_create must hold. NULL if memory ran out. */
struct distribution *distribution_create(const struct distribution_options *options,
                                         const struct member *members, size_t count);
struct distribution *distribution_hold(struct distribution *distribution);
/* Takes NULL too. */
void distribution_release(struct distribution *distribution);

/* The index of the member that owns the key. */
uint32_t distribution_locate(const struct distribution *distribution, struct span key);

/* NULL if the distribution is not a ring, and so has no arcs. */
const struct ring *distribution_ring(const struct distribution *distribution);

/* 0 if the distribution is not a ring. */
size_t distribution_point_count(const struct distribution *distribution);

/* Whether both are rings that hash keys alike. Only then do their arcs tell which keys move. */
bool distribution_arcs_comparable(const struct distribution *a, const struct distribution *b);
