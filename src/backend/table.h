/* All the backends of one worker. They are made when first used, so a server that gets no traffic
 * costs the worker nothing. */
#pragma once

#include "backend/backend.h"
#include "topology/topology.h"

/* The connection index for requests that must not share a connection with others. Any reload closes
 * that connection. */
enum { CONNECTION_APART = MAX_CONNECTIONS, CONNECTION_INDEXES };

/* A worker's backends to one server, by connection index. */
struct backend_set {
    struct backend_set *next;
    struct server *server;
    size_t wanted_connections;
    struct backend *connections[CONNECTION_INDEXES];
};

struct backend_table {
    struct loop *loop;
    unsigned worker;
    struct backend_set *sets;
    /* Set at shutdown, so that no more backends are made. */
    bool closed;
};

/* For backend_table_get only. */
struct backend *backend_table_add(struct backend_table *table, struct server *server, size_t index);

/* NULL if memory ran out or the table is closed. */
static inline struct backend *backend_table_get(struct backend_table *table, struct server *server,
                                                size_t index)
{
    struct backend_set *set = server->per_thread[table->worker].backends;
    return set && set->connections[index] ? set->connections[index]
                                          : backend_table_add(table, server, index);
}

/* To retire the backends that are no longer needed, call backend_table_keep for each topology that
 * is still in use, then backend_table_prune. */
void backend_table_keep(struct backend_table *table, const struct topology *topology);
void backend_table_prune(struct backend_table *table);
