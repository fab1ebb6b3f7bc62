#include "server/server.h"

#include <stdlib.h>

struct server *server_create(const struct address *address, unsigned router_count)
{
    struct server *server = calloc(1, sizeof *server + router_count * sizeof server->per_thread[0]);
    if (!server)
        return NULL;
    server->address = *address;
    server->thread_count = router_count;
    if (endpoint_from_address(&server->endpoints.items[0], address))
        server->endpoints.count = 1;
    pthread_mutex_init(&server->lock, NULL);
    health_setup(&server->health, server->address.text);
    server->compatibility.server_name = server->address.text;
    references_setup(&server->references);
    return server;
}

struct server *server_hold(struct server *server)
{
    references_add(&server->references);
    return server;
}

void server_release(struct server *server)
{
    if (!server || !references_drop(&server->references))
        return;
    for (unsigned i = 0; i < server->thread_count; i++)
        free(server->per_thread[i].counters);
    credentials_release(server->credentials);
    health_teardown(&server->health);
    pthread_mutex_destroy(&server->lock);
    free(server);
}

void server_get_endpoints(struct server *server, struct endpoints *endpoints)
{
    pthread_mutex_lock(&server->lock);
    *endpoints = server->endpoints;
    pthread_mutex_unlock(&server->lock);
}

void server_set_endpoints(struct server *server, const struct endpoints *endpoints)
{
    pthread_mutex_lock(&server->lock);
    server->endpoints = *endpoints;
    pthread_mutex_unlock(&server->lock);
}

bool server_is_same_process(struct server *a, struct server *b)
{
    struct endpoints of_a;
    struct endpoints of_b;
    server_get_endpoints(a, &of_a);
    server_get_endpoints(b, &of_b);
    for (size_t i = 0; i < of_a.count; i++) {
        for (size_t j = 0; j < of_b.count; j++) {
            if (endpoint_equal(&of_a.items[i], &of_b.items[j]))
                return true;
        }
    }
    return address_equal(&a->address, &b->address);
}

struct credentials *server_get_credentials(struct server *server)
{
    pthread_mutex_lock(&server->lock);
    struct credentials *credentials = credentials_hold(server->credentials);
    pthread_mutex_unlock(&server->lock);
    return credentials;
}

void server_set_credentials(struct server *server, struct credentials *credentials)
{
    pthread_mutex_lock(&server->lock);
    struct credentials *old = server->credentials;
    server->credentials = credentials_hold(credentials);
    pthread_mutex_unlock(&server->lock);
    credentials_release(old);
}

void server_sum_counters(const struct server *server, struct counters *sum)
{
    for (unsigned i = 0; i < server->thread_count; i++) {
        const struct counters *counters = server->per_thread[i].counters;
        if (counters)
            counters_merge(sum, counters);
    }
}
