/* Computes the MD5 of several keys at once, with one key in each lane of a vector. Each of MD5's 64
 * steps must wait for the step before, so sixteen keys take little longer than two. For hash.c
 * only. */
#pragma once

#include "base/core/span.h"

enum { MD5_LANES = 16 };

/* Whether this CPU has the instructions that md5_lanes_hash needs. */
bool md5_lanes_are_usable(void);

/* The first word of each digest, as libhashkit_md5 gives it, for 1 to MD5_LANES keys. */
void md5_lanes_hash(const struct span *keys, size_t count, uint32_t *hashes);
