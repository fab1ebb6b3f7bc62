#include "daemon/reload.h"

#include "base/log.h"
#include "config/placement.h"
#include "daemon/changes.h"

/* Logs and frees the problems. */
static void refuse(struct daemon *daemon, struct problems *problems)
{
    if (problems->errors == 0)
        problems_error(problems, (struct place){"ringway", 0}, "out of memory");
    problems_log(problems);
    problems_free(problems);
    if (daemon->topology) {
        log_write(LOG_ERROR, "reload refused; the running configuration stays");
    } else {
        daemon->failed = daemon->draining = true;
        loop_stop(daemon->loop);
    }
}

/* Otherwise an edit of these lines would seem to be ignored for no reason. */
static void log_override(const struct config_source *source, const struct override *override,
                         const char *setting)
{
    if (source->path && override->count)
        log_write(LOG_INFO, "%s takes the place of any \"%s\" in %s", override->origin, setting,
                  source->path);
}

static void log_placement(const struct config_source *source, const struct topology *topology)
{
    struct problems problems = {0};
    for (size_t i = 0; i < topology->pool_count; i++)
        placement_check(topology->pools[i].config, topology->pools[i].ring, source, &problems);
    problems_log(&problems);
    problems_free(&problems);
}

static void announce(struct daemon *daemon, const struct topology *topology)
{
    if (daemon->topology && daemon->topology->config->written == topology->config->written) {
        changes_log_discovered(daemon->topology, topology);
        return;
    }
    log_override(daemon->source, &daemon->source->listen, "listen");
    log_override(daemon->source, &daemon->source->servers, "server");
    log_placement(daemon->source, topology);
    if (daemon->topology) {
        changes_log(daemon->topology, topology, daemon->started_with);
        log_write(LOG_INFO, "reloaded %s", daemon->source->path);
    } else {
        changes_log_first(topology);
        log_write(LOG_INFO, "ringway %s is ready, with %u worker%s", RINGWAY_VERSION,
                  daemon->census.workers, daemon->census.workers == 1 ? "" : "s");
    }
}

static struct topology *build(const struct daemon *daemon, struct config *config)
{
    return topology_create(config, daemon->topology, daemon->census.workers + 1);
}

/* After the routers have adopted it. */
static void make_current(struct daemon *daemon, struct topology *topology)
{
    resolver_follow(daemon->resolver, topology);
    topology_release(daemon->topology);
    daemon->topology = topology_hold(topology);
    handoffs_wake(&daemon->handoffs);
    recovery_wake(&daemon->recovery);
}

static void swap_in(struct daemon *daemon, struct topology *topology)
{
    const struct proxy_config *proxy = &topology->config->proxy;
    struct problems problems = {0};
    struct listeners listeners;
    if (!listeners_prepare(&listeners, &daemon->listeners, topology, &problems) ||
        !workers_adopt(daemon->workers, topology)) {
        listeners_abandon(&listeners, &daemon->listeners);
        refuse(daemon, &problems);
        return;
    }
    log_set_level((enum log_level)proxy->log_level);
    log_set_format((enum log_format)proxy->log_format);
    listeners_commit(&daemon->listeners, &listeners, daemon->workers, (mode_t)proxy->socket_mode);
    watch_enable(&daemon->watch, daemon->loop, proxy->watch);
    announce(daemon, topology);
    make_current(daemon, topology);
}

static void finish(struct daemon *daemon)
{
    if (daemon->topology)
        discovery_follow(daemon->discovery, daemon->topology->config,
                         daemon->topology == daemon->pending);
    topology_release(daemon->pending);
    daemon->pending = NULL;
    config_release(daemon->loading);
    daemon->loading = NULL;
    if (daemon->reload_again && daemon->topology)
        reload_request(daemon);
}

static void commit(struct task *task)
{
    struct daemon *daemon = CONTAINER_OF(task, struct daemon, commit);
    if (!daemon->draining)
        swap_in(daemon, daemon->pending);
    finish(daemon);
}

static void merge(struct task *task)
{
    struct daemon *daemon = CONTAINER_OF(task, struct daemon, merge);
    struct config *config = discovery_merge(daemon->discovery, daemon->loading);
    daemon->pending = config ? build(daemon, config) : NULL;
    config_release(config);
    if (daemon->pending) {
        resolver_prepare(daemon->resolver, daemon->pending, &daemon->commit);
    } else {
        refuse(daemon, &(struct problems){0});
        finish(daemon);
    }
}

static void begin(struct daemon *daemon, struct config *written)
{
    daemon->loading = config_hold(written);
    discovery_prepare(daemon->discovery, written, &daemon->merge);
}

static void on_rediscovered(struct task *task)
{
    struct daemon *daemon = CONTAINER_OF(task, struct daemon, rediscovered);
    if (!daemon->loading && !daemon->draining)
        begin(daemon, daemon->topology->config->written);
}

static void load(struct daemon *daemon, struct span bytes)
{
    struct problems problems = {0};
    struct config *config = config_parse(daemon->source, bytes, &problems);
    if (!config) {
        refuse(daemon, &problems);
        return;
    }
    problems_log(&problems);
    problems_free(&problems);
    begin(daemon, config);
    config_release(config);
}

static bool on_file_change(struct watch *watch, struct span bytes)
{
    struct daemon *daemon = CONTAINER_OF(watch, struct daemon, watch);
    if (daemon->loading || daemon->draining)
        return false;
    load(daemon, bytes);
    return true;
}

struct config *reload_read_first(struct daemon *daemon)
{
    struct problems problems = {0};
    struct span bytes;
    struct config *config = NULL;
    watch_setup(&daemon->watch, daemon->source->path, on_file_change);
    if (watch_read(&daemon->watch, &bytes, &problems))
        config = config_parse(daemon->source, bytes, &problems);
    problems_log(&problems);
    problems_free(&problems);
    return config;
}

void reload_start(struct daemon *daemon)
{
    daemon->rediscovered.run = on_rediscovered;
    daemon->merge.run = merge;
    daemon->commit.run = commit;
    begin(daemon, daemon->started_with);
}

void reload_request(struct daemon *daemon)
{
    daemon->reload_again = daemon->loading != NULL;
    if (daemon->loading || daemon->draining)
        return;
    if (!daemon->source->path) {
        log_write(LOG_WARNING, "nothing to reload: the proxy was started without a file");
        return;
    }
    if (!daemon->watch.rereadable) {
        log_write(LOG_WARNING, "nothing to reload: %s can be read only once", daemon->source->path);
        return;
    }
    struct problems problems = {0};
    struct span bytes;
    if (watch_read(&daemon->watch, &bytes, &problems))
        load(daemon, bytes);
    else
        refuse(daemon, &problems);
}

void reload_refresh(struct handoffs *handoffs)
{
    struct daemon *daemon = CONTAINER_OF(handoffs, struct daemon, handoffs);
    if (daemon->loading || daemon->draining)
        return;
    struct topology *topology = build(daemon, daemon->topology->config);
    if (topology && workers_adopt(daemon->workers, topology))
        make_current(daemon, topology);
    topology_release(topology);
}
