/* A snapshot of the figures of every pool and server, which /status and /metrics both report. */
#pragma once

#include "admin/core/overview.h"
#include "topology/routing_fingerprint.h"

/* The states of enum health_state, and one for a server that is not down and has never answered. */
enum { STATE_UNKNOWN = HEALTH_DOWN + 1 };

struct server_figures {
    const struct server *server;
    bool on_ring;
    /* Sums over all the names under which the pool lists the server. */
    uint64_t weight;
    double share;
    size_t state;
    char cause[HEALTH_CAUSE_BYTES]; /* empty while it is up */
    size_t journal_keys;
    struct counters counters;
};

struct pool_figures {
    const struct pool_config *config;
    const struct pool *pool;            /* NULL until a server has been discovered */
    struct routing_fingerprint routing; /* empty while `pool` is NULL */
    /* In the order of the pool's `servers`. */
    struct server_figures *servers;
    size_t server_count;
    size_t open_handoffs;
    double handoff_left_s; /* of the newest handoff */
    struct sweep_progress sweep;
    const struct proposal *waiting; /* NULL unless a change waits for new servers */
};

struct figures {
    struct pool_figures *pools; /* in the order of the file */
    size_t pool_count;
    /* The requests that were not assigned to a single server. */
    struct counters unassigned;
};

/* Returns false if memory ran out. Call figures_free either way. */
bool figures_gather(struct figures *figures, const struct overview *overview);
void figures_free(struct figures *figures);

/* The name of a state; NULL past the last state. */
const char *figures_state_name(size_t state);
