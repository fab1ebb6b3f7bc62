/* A type of distribution that is not a ring: a key belongs to member `hash % member_count`, and its
 * replicas to the members after that one. */
#pragma once

#include "distribution/distribution.h"

/* Turns a ring that has just been built into such a distribution. */
void modulo_replace_ring(struct distribution *distribution);
