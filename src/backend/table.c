#include "backend/table.h"

#include <stdlib.h>

struct backend *backend_table_add(struct backend_table *table, struct server *server, size_t index)
{
    if (table->closed)
        return NULL;
    struct backend_set *set = server->per_thread[table->worker].backends;
    if (!set) {
        set = calloc(1, sizeof *set);
        if (!set)
            return NULL;
        set->server = server_hold(server);
        set->next = table->sets;
        table->sets = set;
        server->per_thread[table->worker].backends = set;
    }
    set->connections[index] = backend_create(table->loop, server);
    return set->connections[index];
}

void backend_table_keep(struct backend_table *table, const struct topology *topology)
{
    for (size_t i = 0; i < topology->pool_count; i++) {
        const struct pool *pool = &topology->pools[i];
        for (size_t j = 0; j < pool->used_count; j++) {
            struct backend_set *set = pool->servers[j]->per_thread[table->worker].backends;
            if (set)
                set->wanted_connections =
                    size_max(set->wanted_connections, pool->config->connections);
        }
    }
}

void backend_table_prune(struct backend_table *table)
{
    for (struct backend_set **link = &table->sets; *link;) {
        struct backend_set *set = *link;
        for (size_t index = set->wanted_connections; index < CONNECTION_INDEXES; index++) {
            if (set->connections[index])
                backend_retire(set->connections[index]);
            set->connections[index] = NULL;
        }
        if (set->wanted_connections) {
            set->wanted_connections = 0;
            link = &set->next;
            continue;
        }
        *link = set->next;
        set->server->per_thread[table->worker].backends = NULL;
        server_release(set->server);
        free(set);
    }
}
