/* A server is one cache node of one pool. It outlives topologies: a reload that keeps the address
 * keeps this object, and with it the server's connections and health. */
#pragma once

#include <pthread.h>

#include "base/core/references.h"
#include "net/credentials.h"
#include "net/socket.h"
#include "server/compatibility.h"
#include "server/counters.h"
#include "server/health.h"

enum { SERVER_MAX_ENDPOINTS = 16 };

struct endpoints {
    struct endpoint items[SERVER_MAX_ENDPOINTS];
    size_t count;
};

/* The state of the DNS lookups of the server's name. Only the control thread uses it. */
struct server_lookup {
    uint64_t finished_ms; /* 0 before the first answer */
    uint64_t due_ms;
    bool running;
    bool failed;
};

/* One router's backends and counters for a server. Only that router's thread writes them. */
struct server_per_thread {
    void *backends;
    struct counters *_Atomic counters; /* NULL until there is something to count */
};

struct server {
    struct address address;
    atomic_uint_fast64_t timeout_ms;
    atomic_uint_fast64_t deadline_ms; /* 0: off */
    struct health health;
    struct compatibility compatibility;
    /* Where dialing starts: the index of the endpoint that worked last. */
    atomic_size_t first_endpoint;
    /* Set by a worker that could not connect: the name may have a new address. */
    atomic_bool wants_lookup;
    struct server_lookup lookup;
    atomic_uint connections;
    atomic_uint_fast64_t backlog_warning_ms; /* when the log may next say that it is slow */
    /* How many connections to the server have ended, and that count at the last CAS probe. */
    atomic_uint_fast64_t disconnections;
    atomic_uint_fast64_t probed_at;
    /* For the control thread: when the next leftover scan may start, and the pause before that
     * scan. */
    uint64_t scan_due_ms;
    uint64_t scan_pause_ms;
    /* For the control thread: the struct server_recovery while a recovery runs, or NULL. */
    void *recovery;

    pthread_mutex_t lock;
    struct endpoints endpoints;
    struct credentials *credentials;
    struct references references;

    unsigned thread_count;
    struct server_per_thread per_thread[]; /* by router */
};

/* A server with a literal address has its endpoint at once. NULL if memory ran out. */
struct server *server_create(const struct address *address, unsigned router_count);
struct server *server_hold(struct server *server);
/* Takes NULL too. */
void server_release(struct server *server);

void server_get_endpoints(struct server *server, struct endpoints *endpoints);
void server_set_endpoints(struct server *server, const struct endpoints *endpoints);

/* Whether the two have the same address, or names that resolve to a common endpoint. */
bool server_is_same_process(struct server *a, struct server *b);

/* Returns the credentials for new connections, or NULL. The caller releases them. */
struct credentials *server_get_credentials(struct server *server);
void server_set_credentials(struct server *server, struct credentials *credentials);

/* Adds the counters of all routers to `sum`. */
void server_sum_counters(const struct server *server, struct counters *sum);
