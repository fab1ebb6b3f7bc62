#include "route/operation/copy_marker.h"

#include "base/memory/recycle.h"
#include "route/core/direct.h"
#include "route/operation/server_lock.h"

struct marker {
    struct request request;
    char key[OWN_KEY_BYTES];
};

static void on_stored(struct request *request, const struct reply *reply)
{
    recycle_give(CONTAINER_OF(request, struct marker, request), sizeof(struct marker));
}

/* A copy takes at most the life of its lock, and a write that crossed it at most a timeout more. */
static int32_t life_s(const struct pool *pool)
{
    return (int32_t)(server_lock_life_s(pool) + (pool->config->timeout_ms + 999) / 1000);
}

void copy_marker_store(struct operation *operation)
{
    if (operation->found.marked_copy)
        return;
    operation->found.marked_copy = true;
    for (size_t i = 0; i < operation->replicas.live_count; i++) {
        struct marker *marker = recycle_take(sizeof *marker);
        if (!marker) {
            operation->found.lost_server_lock = true; /* so that the copy is deleted again */
            return;
        }
        struct command set = {VERB_SET,
                              .key = own_key_for(marker->key, OWN_KEY_COPY, operation->key.key),
                              .expiry = life_s(operation->pool)};
        marker->request = (struct request){set, on_stored, .disposable = true};
        direct_send(operation->view->router, operation->pool, operation->replicas.live[i],
                    &operation->key, &marker->request);
    }
}

struct command copy_marker_lookup(const struct operation *operation, char key[OWN_KEY_BYTES])
{
    return (struct command){VERB_ME, .key = own_key_for(key, OWN_KEY_COPY, operation->key.key)};
}
