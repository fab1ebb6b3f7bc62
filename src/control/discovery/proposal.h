/* A proposal is a pool's next list of servers, when that list has servers that the pool does not
 * have now. It probes those new servers, and says whether the pool should wait for them. */
#pragma once

#include "control/discovery/server_probe.h"
#include "topology/pool.h"

struct new_server {
    struct server_probe *probe;
    uint64_t weight; /* the sum over its names */
    unsigned line;   /* of the file */
    bool warned_of;
};

struct proposal {
    struct proposal *next;
    char pool_name[POOL_NAME_BYTES];
    struct new_server *new_servers;
    size_t new_count;
    /* The pool's present placement; NULL if the pool has no server yet. */
    struct placement *present;
    /* For each server of `present`, its weight in the proposed list; 0 if it is to be removed. */
    uint64_t *kept_weights;
    uint64_t since_ms;
    uint64_t limit_ms;
    bool waits; /* the configuration in use keeps the present placement */
};

/* `running` and `earlier` may be NULL. `earlier` is the pool's proposal that waits now. With
 * `same_file`, what `earlier` knows about a server still holds. NULL if memory ran out. */
struct proposal *proposal_create(const struct probe_context *context,
                                 const struct pool_config *wanted, const struct pool *running,
                                 const struct proposal *earlier, bool same_file);
void proposal_destroy(struct proposal *proposal);

/* Whether each new server has been tried at least once. */
bool proposal_is_tried(const struct proposal *proposal);

/* Whether the pool is better off with its present placement, and may still wait. */
bool proposal_must_wait(const struct proposal *proposal);

uint64_t proposal_left_ms(const struct proposal *proposal);

/* Whether any of the present servers is in the proposed list. */
bool proposal_keeps_a_server(const struct proposal *proposal);

/* Why the server has not answered; NULL if it has. */
const char *new_server_trouble(const struct new_server *server);
