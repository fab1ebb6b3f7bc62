#include "daemon/reload.h"

#include "base/log/log.h"
#include "config/advice.h"
#include "config/load.h"
#include "config/secrets.h"
#include "daemon/capacity.h"
#include "daemon/reload_log.h"
#include "net/socket_activation.h"

/* Whether the file has not been read again, and only what is discovered may differ. */
static bool is_rediscovery(const struct daemon *daemon)
{
    return daemon->topology && daemon->topology->config->written == daemon->loading;
}

/* Logs and frees the problems. */
static void refuse(struct daemon *daemon, struct problems *problems)
{
    if (problems->errors == 0)
        problems_error(problems, (struct place){"ringway", 0}, "out of memory");
    problems_log(problems);
    if (daemon->topology) {
        if (!is_rediscovery(daemon)) {
            reload_record_refusal(&daemon->overview.reloads, problems);
            if (!daemon->overview.stopping)
                systemd_notify_refused(&daemon->notify);
        }
        log_write(LOG_ERROR, "reload refused; the running configuration stays");
    } else {
        daemon->failed = daemon->draining = true;
        loop_stop(daemon->loop);
    }
    problems_free(problems);
}

/* Otherwise an edit of these lines would seem to be ignored for no reason. */
static void log_override(const struct config_source *source, const struct override *override,
                         const char *setting)
{
    if (source->path && override->count)
        log_write(LOG_INFO, "%s takes the place of any \"%s\" in %s", override->origin, setting,
                  source->path);
}

static void check_placement(struct daemon *daemon, const struct topology *topology)
{
    struct problems problems = {0};
    for (size_t i = 0; i < topology->pool_count; i++)
        advice_on_distribution(topology->pools[i].config, pool_distribution(&topology->pools[i]),
                               daemon->source, &problems);
    problems_log(&problems);
    text_append(&daemon->warnings.lines, text_span(&problems.lines));
    problems_free(&problems);
}

/* Once, and again only if it has not been so in between. */
static void warn_of_exposure(struct daemon *daemon, const struct proxy_config *proxy)
{
    const struct address *open =
        proxy->credentials ? NULL : listeners_find_exposed(&daemon->listeners);
    if (open && !daemon->exposed)
        log_write(LOG_WARNING,
                  "whoever can reach %s can read and write the cache; set auth_file or tls_cert if "
                  "that network is not yours alone",
                  open->text);
    daemon->exposed = open != NULL;
}

static void announce(struct daemon *daemon, const struct topology *topology)
{
    struct reload_record *reloads = &daemon->overview.reloads;
    if (is_rediscovery(daemon)) {
        reload_record_swap(reloads, daemon->topology, topology, NULL);
        reload_log_discovered(daemon->topology, topology);
        return;
    }
    log_override(daemon->source, &daemon->source->listen, "listen");
    log_override(daemon->source, &daemon->source->admin, "admin");
    log_override(daemon->source, &daemon->source->servers, "server");
    check_placement(daemon, topology);
    warn_of_exposure(daemon, &topology->config->proxy);
    if (daemon->topology) {
        reload_log_needs_restart(&topology->config->proxy, &daemon->started_with->proxy,
                                 (struct place){daemon->source->path, 0}, &daemon->warnings);
        reload_record_swap(reloads, daemon->topology, topology, &daemon->warnings);
        reload_log_changes(daemon->topology, topology);
        log_write(LOG_INFO, "reloaded %s", daemon->source->path);
    } else {
        reload_log_first(topology);
        log_write(LOG_INFO, "ringway %s is ready, with %u worker%s", RINGWAY_VERSION,
                  daemon->process_stats.workers, text_plural(daemon->process_stats.workers));
    }
}

static struct topology *build(const struct daemon *daemon, struct config *config)
{
    return topology_create(config, daemon->topology, daemon->process_stats.workers + 1);
}

/* After the routers have adopted it. */
static void make_current(struct daemon *daemon, struct topology *topology)
{
    resolver_follow(daemon->resolver, topology);
    topology_release(daemon->topology);
    daemon->topology = topology_hold(topology);
    handoff_driver_wake(&daemon->handoff_driver);
    recoveries_wake(&daemon->recoveries);
}

static bool prepare_admin(struct daemon *daemon, const struct proxy_config *proxy,
                          struct problems *problems)
{
    bool shared = daemon->started_with->proxy.reuse_port;
    if (!is_rediscovery(daemon) && !admin_prepare(&daemon->admin, proxy, shared, problems))
        return false;
    /* Last, since it takes the path from a process that shares it. */
    return daemon->topology || !daemon->control_path ||
           admin_open_control(&daemon->admin, daemon->control_path, shared, problems);
}

static void configure_log(const struct proxy_config *proxy)
{
    log_set_level((enum log_level)proxy->log_level);
    log_set_format((enum log_format)proxy->log_format);
}

static void swap_in(struct daemon *daemon, struct topology *topology)
{
    const struct proxy_config *proxy = &topology->config->proxy;
    struct problems problems = {0};
    struct listeners listeners;
    if (!listeners_prepare(&listeners, &daemon->listeners, topology, &problems) ||
        !prepare_admin(daemon, proxy, &problems) || !workers_adopt(daemon->workers, topology)) {
        admin_abandon(&daemon->admin);
        listeners_abandon(&listeners, &daemon->listeners);
        refuse(daemon, &problems);
        return;
    }
    configure_log(proxy);
    if (!is_rediscovery(daemon))
        admin_commit(&daemon->admin, proxy);
    capacity_apply(&daemon->process_stats, topology);
    daemon->process_stats.metered = admin_is_reachable(&daemon->admin);
    listeners_commit(&daemon->listeners, &listeners, daemon->workers, (mode_t)proxy->socket_mode);
    watch_enable(&daemon->watch, daemon->loop, proxy->watch);
    socket_activation_review(daemon->loop);
    announce(daemon, topology);
    if (!is_rediscovery(daemon) && !daemon->overview.stopping)
        systemd_notify_ready(&daemon->notify);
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
    problems_free(&daemon->warnings);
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

static struct config *parse(const struct daemon *daemon, struct span bytes,
                            struct problems *problems)
{
    struct config *config = config_parse(daemon->source, bytes, problems);
    if (!config || secrets_read(config, false, problems))
        return config;
    config_release(config);
    return NULL;
}

static void load(struct daemon *daemon, struct span bytes)
{
    struct problems problems = {0};
    struct config *config = parse(daemon, bytes, &problems);
    if (!config) {
        refuse(daemon, &problems);
        return;
    }
    problems_log(&problems);
    daemon->warnings = problems;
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
    if (watch_read(&daemon->watch, &bytes, &problems)) {
        config = parse(daemon, bytes, &problems);
        /* Whatever collects the log must also be able to read why there was no start. */
        struct config *usable =
            config ? config_hold(config) : config_salvage(daemon->source, bytes);
        if (usable)
            configure_log(&usable->proxy);
        config_release(usable);
    }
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

/* NULL if the file can be read again. */
static const char *why_no_reload(const struct daemon *daemon)
{
    if (!daemon->source->path)
        return "the proxy was started without a file";
    return daemon->watch.rereadable ? NULL : "its file can be read only once";
}

const char *reload_for_waiter(struct overview *overview, struct task *waiter)
{
    struct daemon *daemon = CONTAINER_OF(overview, struct daemon, overview);
    const char *why_not = why_no_reload(daemon);
    if (!why_not) {
        reload_record_await(&overview->reloads, waiter);
        reload_request(daemon);
    }
    return why_not;
}

void reload_request(struct daemon *daemon)
{
    daemon->reload_again = daemon->loading != NULL;
    if (daemon->loading || daemon->draining)
        return;
    if (why_no_reload(daemon)) {
        log_write(LOG_WARNING, "nothing to reload: %s", why_no_reload(daemon));
        return;
    }
    reload_record_begin(&daemon->overview.reloads);
    struct problems problems = {0};
    struct span bytes;
    if (watch_read(&daemon->watch, &bytes, &problems))
        load(daemon, bytes);
    else
        refuse(daemon, &problems);
}

void reload_refresh(struct handoff_driver *handoff_driver)
{
    struct daemon *daemon = CONTAINER_OF(handoff_driver, struct daemon, handoff_driver);
    if (daemon->loading || daemon->draining)
        return;
    struct topology *topology = build(daemon, daemon->topology->config);
    if (topology && workers_adopt(daemon->workers, topology))
        make_current(daemon, topology);
    topology_release(topology);
}
