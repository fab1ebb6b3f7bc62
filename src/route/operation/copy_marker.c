#include "route/operation/copy_marker.h"

#include "base/log/log.h"
#include "base/memory/recycle.h"
#include "route/operation/server_lock.h"

struct marker {
    struct request request;
    struct markers *all;
    struct server *server;
};

struct markers {
    struct step *step;
    step_done *done;
    size_t unanswered;
    size_t bytes;
    char key[OWN_KEY_BYTES];
    struct marker each[];
};

static void count_answer(struct markers *markers)
{
    if (--markers->unanswered > 0)
        return;
    struct step *step = markers->step;
    step_done *done = markers->done;
    recycle_give(markers, markers->bytes);
    done(step, NULL);
}

/* A server that has failed is no reason not to copy. The copy then fails there too. But with a
 * `deadline`, the marker can be lost on a server that stays up and would take the copy. */
static void on_stored(struct request *request, const struct reply *reply)
{
    const struct marker *marker = CONTAINER_OF(request, struct marker, request);
    struct operation *operation = marker->all->step->operation;
    if (reply->kind == REPLY_FAILED && request->send_by_ms &&
        marker->server->health.state == HEALTH_UP)
        operation->found.marker_refused = true;
    if (reply_is_error(reply) && reply->kind != REPLY_FAILED) {
        operation->found.marker_refused = true;
        log_write(LOG_WARNING,
                  "%sserver %s refused to store a copy marker; going on without copying the key",
                  operation->pool->log_prefix, marker->server->address.text);
    }
    count_answer(marker->all);
}

/* A copy takes at most the life of its lock, and a write that crossed it at most a timeout more. */
static int32_t life_s(const struct pool *pool)
{
    return (int32_t)(server_lock_life_s(pool) + (pool->config->timeout_ms + 999) / 1000);
}

void copy_marker_store(struct step *step, step_done *done)
{
    struct operation *operation = step->operation;
    if (operation->found.marked_copy) {
        done(step, NULL);
        return;
    }
    size_t count = operation->replicas.live_count;
    size_t bytes = sizeof(struct markers) + count * sizeof(struct marker);
    struct markers *markers = recycle_take(bytes);
    operation->found.marked_copy = true;
    operation->found.marker_refused = !markers;
    if (!markers) {
        done(step, NULL);
        return;
    }
    /* The count starts one too high, so that replies that come at once cannot end the step yet. */
    *markers = (struct markers){step, done, count + 1, bytes};
    struct command set = {VERB_SET,
                          .key = own_key_for(markers->key, OWN_KEY_COPY, operation->key.key),
                          .expiry = life_s(operation->pool)};
    for (size_t i = 0; i < count; i++) {
        struct marker *marker = &markers->each[i];
        *marker = (struct marker){
            {set, on_stored, .disposable = true}, markers, operation->replicas.live[i]};
        operation_send(operation, marker->server, &marker->request);
    }
    count_answer(markers);
}

struct command copy_marker_lookup(const struct operation *operation, char key[OWN_KEY_BYTES])
{
    return (struct command){VERB_ME, .key = own_key_for(key, OWN_KEY_COPY, operation->key.key)};
}
