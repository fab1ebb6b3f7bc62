#include "control/discovery/discovery.h"

#include <stdlib.h>

#include "base/log/log.h"
#include "config/derive.h"
#include "control/discovery/poller.h"

enum { PREPARE_LIMIT_MS = 2000 };

/* A scout, and how much of what it found is in use. */
struct post {
    struct scout *scout;
    struct post *next;
    bool is_new; /* in the reload that is under way */
    /* The pool was running with servers from elsewhere when the scout started. */
    bool replaces_fleet;
    /* The scout's count of changes at the last merge, and in the running configuration. */
    uint64_t merged;
    uint64_t running;
};

struct discovery {
    struct loop *loop;
    struct dns *dns;
    struct post *posts;
    struct config *running; /* NULL before the first */
    struct task heard;
    struct task *changed;

    bool reloading;
    struct task *ready;
    struct event prepare_limit;
};

static struct post *find_post(const struct discovery *discovery, const struct pool_config *pool)
{
    struct post *post = discovery->posts;
    while (post && !scout_serves(post->scout, pool))
        post = post->next;
    return post;
}

/* NULL unless a pool of that name runs, with servers. */
static const struct pool_config *find_running(const struct discovery *discovery, const char *name)
{
    const struct pool_config *pool = config_find_pool(discovery->running, name);
    return pool && pool_config_has_ring(pool) ? pool : NULL;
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
    struct discovery *discovery = CONTAINER_OF(task, struct discovery, heard);
    bool waiting = false;
    bool changed = false;
    for (const struct post *post = discovery->posts; post; post = post->next) {
        waiting |= post->is_new && !post->scout->has_heard;
        changed |= post->running != post->scout->changes;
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
        (struct discovery){.loop = loop, .dns = dns, .heard.run = review, .changed = changed};
    evtimer_assign(&discovery->prepare_limit, loop->base, on_prepare_limit, discovery);
    return discovery;
}

static void remove_post(struct post **link)
{
    struct post *post = *link;
    *link = post->next;
    scout_destroy(post->scout);
    free(post);
}

void discovery_destroy(struct discovery *discovery)
{
    while (discovery->posts)
        remove_post(&discovery->posts);
    event_del(&discovery->prepare_limit);
    config_release(discovery->running);
    free(discovery);
}

/* If memory runs out, the merge misses the post and fails. */
static void add_post(struct discovery *discovery, const struct pool_config *pool)
{
    struct post *post = malloc(sizeof *post);
    struct scout *scout =
        post ? scout_create(discovery->loop, discovery->dns, pool, &discovery->heard) : NULL;
    if (!scout) {
        free(post);
        return;
    }
    *post = (struct post){scout, discovery->posts, .is_new = true,
                          .replaces_fleet = find_running(discovery, pool->name) != NULL};
    discovery->posts = post;
}

void discovery_prepare(struct discovery *discovery, const struct config *written,
                       struct task *ready)
{
    for (size_t i = 0; i < written->pool_count; i++) {
        const struct pool_config *pool = written->pools[i];
        if (pool->discover.kind != DISCOVER_NONE && !find_post(discovery, pool))
            add_post(discovery, pool);
    }
    discovery->reloading = true;
    discovery->ready = ready;
    loop_start_timer(&discovery->prepare_limit, PREPARE_LIMIT_MS);
    loop_defer(discovery->loop, &discovery->heard);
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
    struct post *post = find_post(discovery, written);
    if (!post)
        return false;
    post->merged = post->scout->changes;
    const struct roster *roster = &post->scout->roster;
    const struct pool_config *running = find_running(discovery, written->name);
    if (roster->count) {
        const struct pool_config *pool =
            derive_with_found(derived, index, roster->addresses, roster->count);
        if (!pool)
            return false;
        uint64_t points = ring_count_points(&pool->ring, pool->servers.items, pool->servers.count);
        if (points > 0 && points <= RING_MAX_POINTS)
            return true;
    }
    bool keeps_ring = running && (roster->count || post->replaces_fleet);
    log_unused(written,
               roster->count ? "lists too many servers for this many points"
                             : "has listed no server yet",
               keeps_ring);
    return (keeps_ring ? derive_with_ring_of(derived, index, running)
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
    for (struct post **link = &discovery->posts; *link;) {
        struct post *post = *link;
        const struct pool_config *pool = config_find_pool(running, post->scout->pool_name);
        if (!scout_serves(post->scout, pool)) {
            remove_post(link);
            continue;
        }
        scout_follow(post->scout, pool);
        post->is_new = false;
        if (merged)
            post->running = post->merged;
        link = &post->next;
    }
    /* After a refusal the next answer tries again, so that one which lasts cannot spin. */
    if (merged)
        loop_defer(discovery->loop, &discovery->heard);
}
