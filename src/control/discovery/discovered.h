/* The servers that one `discover` has found: those of its last answer, and those that have not been
 * missing for long enough to leave. Start with {0}. */
#pragma once

#include "net/address.h"

enum { DISCOVERED_MAX_SERVERS = 1000 };

struct discovered {
    /* In lower case and in the order of address_compare, however they were given. */
    struct address *addresses;
    /* For each, the time of the first answer in a row that lacked it; 0 if the last had it. */
    uint64_t *missing_since_ms;
    size_t count;
};

enum discovered_outcome {
    DISCOVERED_SAME,
    DISCOVERED_CHANGED,
    DISCOVERED_TOO_MANY,
    DISCOVERED_OUT_OF_MEMORY
};

/* Takes an answer with at least one address. After a failure the roster is as it was. The grace is
 * cut short where it would make the roster too long. */
enum discovered_outcome discovered_update(struct discovered *discovered,
                                          const struct address *answer, size_t count,
                                          uint64_t now_ms, uint64_t grace_ms);

void discovered_free(struct discovered *discovered);
