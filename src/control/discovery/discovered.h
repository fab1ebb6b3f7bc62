/* The servers that one `discover` has found. They are the servers in its last answer, and those
 * that have been missing from its answers for less than the grace period. Start with {0}. */
#pragma once

#include "net/address.h"

enum { DISCOVERED_MAX_SERVERS = 1000 };

struct discovered {
    /* In lower case and in the order of address_compare, however they were given. */
    struct address *addresses;
    /* For each address, the time since which it has been missing from every answer; 0 if the last
     * answer had it. */
    uint64_t *missing_since_ms;
    size_t count;
};

enum discovered_outcome {
    DISCOVERED_SAME,
    DISCOVERED_CHANGED,
    DISCOVERED_TOO_MANY,
    DISCOVERED_OUT_OF_MEMORY
};

/* Updates the list from an answer, which must have at least one address. After a failure the list
 * is unchanged. Missing servers leave before their grace period ends if the list would otherwise
 * exceed DISCOVERED_MAX_SERVERS. */
enum discovered_outcome discovered_update(struct discovered *discovered,
                                          const struct address *answer, size_t count,
                                          uint64_t now_ms, uint64_t grace_ms);

void discovered_free(struct discovered *discovered);
