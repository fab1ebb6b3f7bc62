#include "control/discovery/discovery.h"

#include <stdlib.h>

#include "base/log/log.h"
#include "config/derive.h"
#include "control/discovery/poller.h"
#include "distribution/distribution.h"

enum { PREPARE_LIMIT_MS = 2000 };

/* A poller, and which of its results are in use. */
struct source {
    struct poller *poller;
    struct source *next;
    bool is_new; /* in the reload that is under way */
    /* When the poller started, the pool was already running with servers from another source. */
    bool replaces_servers;
    /* The poller's `changes` at the last merge, and at the merge that made the running
     * configuration. */
    uint64_t merged;
    uint64_t running;
};

struct discovery {
    struct loop *loop;
    struct dns *dns;
    struct source *sources;
    struct config *running; /* NULL before the first discovery_follow */
    struct task polled;
    struct task *changed;

    bool reloading;
    struct task *ready;
    struct event prepare_limit;
};

static struct source *find_source(const struct discovery *discovery, const struct pool_config *pool)
{
    struct source *source = discovery->sources;
    while (source && !poller_serves(source->poller, pool))
        source = source->next;
    return source;
}

/* NULL unless a pool of that name runs, with servers. */
static const struct pool_config *find_running(const struct discovery *discovery, const char *name)
{
    const struct pool_config *pool = config_find_pool(discovery->running, name);
    return pool && pool_config_has_servers(pool) ? pool : NULL;
}

static void finish_preparing(struct discovery *discovery)
{
    event_del(&discovery->prepare_limit);
    if (discovery->ready)
        loop_defer(discovery->loop, discovery->ready);
    discovery->ready = NULL;
}

static void on_prepare_limit(evutil_socket_t fd, short events, void *argument)
{
    finish_preparing(argument);
}

static void review(struct task *task)
{
    struct discovery *discovery = CONTAINER_OF(task, struct discovery, polled);
    bool waiting = false;
    bool changed = false;
    for (const struct source *source = discovery->sources; source; source = source->next) {
        waiting |= source->is_new && !source->poller->has_polled;
        changed |= source->running != source->poller->changes;
    }
    if (!waiting)
        finish_preparing(discovery);
    if (changed && !discovery->reloading)
        loop_defer(discovery->loop, discovery->changed);
}

struct discovery *discovery_create(struct loop *loop, struct dns *dns, struct task *changed)
{
    struct discovery *discovery = malloc(sizeof *discovery);
    if (!discovery)
        return NULL;
    *discovery =
        (struct discovery){.loop = loop, .dns = dns, .polled.run = review, .changed = changed};
    evtimer_assign(&discovery->prepare_limit, loop->base, on_prepare_limit, discovery);
    return discovery;
}

static void remove_source(struct source **link)
{
    struct source *source = *link;
    *link = source->next;
    poller_destroy(source->poller);
    free(source);
}

void discovery_destroy(struct discovery *discovery)
{
    while (discovery->sources)
        remove_source(&discovery->sources);
    event_del(&discovery->prepare_limit);
    config_release(discovery->running);
    free(discovery);
}

/* If memory runs out, no source is added, and discovery_merge then fails for lack of it. */
static void add_source(struct discovery *discovery, const struct pool_config *pool)
{
    struct source *source = malloc(sizeof *source);
    struct poller *poller =
        source ? poller_create(discovery->loop, discovery->dns, pool, &discovery->polled) : NULL;
    if (!poller) {
        free(source);
        return;
    }
    *source = (struct source){poller, discovery->sources, .is_new = true,
                              .replaces_servers = find_running(discovery, pool->name) != NULL};
    discovery->sources = source;
}

void discovery_prepare(struct discovery *discovery, const struct config *written,
                       struct task *ready)
{
    for (size_t i = 0; i < written->pool_count; i++) {
        const struct pool_config *pool = written->pools[i];
        if (pool->discover.kind != DISCOVER_NONE && !find_source(discovery, pool))
            add_source(discovery, pool);
    }
    discovery->reloading = true;
    discovery->ready = ready;
    loop_start_timer(&discovery->prepare_limit, PREPARE_LIMIT_MS);
    loop_defer(discovery->loop, &discovery->polled);
}

static void log_unused(const struct pool_config *pool, const char *cause, bool keeps_ring)
{
    const char *outcome = keeps_ring            ? "keeps the ring that it has"
                          : pool->servers.count ? "has only its \"server\" lines"
                                                : "has no server: reads miss and writes fail";
    log_write(LOG_WARNING, "%s %s; meanwhile pool %s %s", pool->discover.text, cause, pool->name,
              outcome);
}

static bool merge_pool(struct discovery *discovery, struct config *derived, size_t index)
{
    const struct pool_config *written = derived->written->pools[index];
    struct source *source = find_source(discovery, written);
    if (!source)
        return false;
    source->merged = source->poller->changes;
    const struct discovered *discovered = &source->poller->discovered;
    const struct pool_config *running = find_running(discovery, written->name);
    if (discovered->count) {
        const struct pool_config *pool =
            derive_with_found(derived, index, discovered->addresses, discovered->count);
        if (!pool)
            return false;
        if (distribution_can_create(&pool->distribution, pool->servers.items, pool->servers.count))
            return true;
    }
    bool keeps_ring = running && (discovered->count || source->replaces_servers);
    log_unused(written,
               discovered->count ? "lists too many servers for this many points"
                                 : "has listed no server yet",
               keeps_ring);
    return (keeps_ring ? derive_with_placement_of(derived, index, running)
                       : derive_with_found(derived, index, NULL, 0)) != NULL;
}

struct config *discovery_merge(struct discovery *discovery, struct config *written)
{
    struct config *derived = derive_config(written);
    for (size_t i = 0; derived && i < written->pool_count; i++) {
        if (written->pools[i]->discover.kind != DISCOVER_NONE &&
            !merge_pool(discovery, derived, i)) {
            config_release(derived);
            return NULL;
        }
    }
    return derived;
}

void discovery_follow(struct discovery *discovery, struct config *running, bool merged)
{
    config_hold(running);
    config_release(discovery->running);
    discovery->running = running;
    discovery->reloading = false;
    for (struct source **link = &discovery->sources; *link;) {
        struct source *source = *link;
        const struct pool_config *pool = config_find_pool(running, source->poller->pool_name);
        if (!poller_serves(source->poller, pool)) {
            remove_source(link);
            continue;
        }
        poller_follow(source->poller, pool);
        source->is_new = false;
        if (merged)
            source->running = source->merged;
        link = &source->next;
    }
    /* Check for results that came during the reload. After a refused reload, wait for the next
     * answer instead, so that a lasting refusal cannot cause a busy loop. */
    if (merged)
        loop_defer(discovery->loop, &discovery->polled);
}
