/* The servers that one `discover` has found: those of its last answer, and those that have not been
 * missing for long enough to leave. Start with {0}. */
#pragma once

#include "net/address.h"

enum { ROSTER_MAX_SERVERS = 1000 };

struct roster {
    /* In lower case and in the order of address_compare, however they were given. */
    struct address *addresses;
    /* For each, the time of the first answer in a row that lacked it; 0 if the last had it. */
    uint64_t *missing_since_ms;
    size_t count;
};

enum roster_outcome { ROSTER_SAME, ROSTER_CHANGED, ROSTER_TOO_MANY, ROSTER_OUT_OF_MEMORY };

/* Takes an answer with at least one address. After a failure the roster is as it was. The grace is
 * cut short where it would make the roster too long. */
enum roster_outcome roster_update(struct roster *roster, const struct address *answer, size_t count,
                                  uint64_t now_ms, uint64_t grace_ms);

void roster_free(struct roster *roster);
