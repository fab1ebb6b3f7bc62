/* With on_fault=count: checks replies of the classic syntax that may hold misses and errors. */
#ifndef RINGWAY_LOAD_OUTCOMES_H
#define RINGWAY_LOAD_OUTCOMES_H

#include <stdbool.h>

#include "bytes.h"

/* The counts of all connections together. */
struct outcomes {
    uint64_t hits;
    uint64_t misses;
    uint64_t errors; /* error lines */
    uint64_t wrong;  /* replies with an unexpected byte; each ends its connection */
    uint64_t closed; /* connections that the other side ended */
};

/* `expected` holds the replies as they would be if every request succeeded. Counts each complete
 * hit or line in `received`, and drops it from both queues, along with the expected hits that did
 * not come. Returns false at a wrong byte. */
bool outcomes_count(struct outcomes *outcomes, struct bytes *received, struct bytes *expected);

#endif
