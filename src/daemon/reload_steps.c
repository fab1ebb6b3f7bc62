/* What each step of a reload does. */
#include "base/log/log.h"
#include "config/advice.h"
#include "config/load.h"
#include "config/secrets.h"
#include "daemon/capacity.h"
#include "daemon/reload_internal.h"
#include "daemon/reload_log.h"
#include "net/socket_activation.h"

static void configure_log(const struct proxy_config *proxy)
{
    log_set_level((enum log_level)proxy->log_level);
    log_set_format((enum log_format)proxy->log_format);
}

static struct config *parse(const struct daemon *daemon, struct span bytes,
                            struct problems *problems)
{
    struct config *config = config_parse(daemon->source, bytes, problems);
    if (!config ||
        (daemon->topology ? secrets_read_again(config, daemon->topology->config, problems)
                          : secrets_read(config, false, problems)))
        return config;
    config_release(config);
    return NULL;
}

struct config *reload_read_first(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    struct problems problems = {0};
    struct span bytes;
    struct config *config = NULL;
    if (watch_read(&daemon->watch, &bytes, &problems)) {
        config = parse(daemon, bytes, &problems);
        /* Use the file's log format even if the file has errors, so that a log collector can read
         * why the proxy did not start. */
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

/* Reads the file, and notes whether it is what the watch has handed out before. */
static bool read_again(struct reload *reload, struct span *bytes, struct problems *problems)
{
    struct watch *watch = &reload->daemon->watch;
    struct text known = {0};
    text_append(&known, text_span(&watch->known));
    bool readable = watch_read(watch, bytes, problems);
    reload->reading.unchanged = span_equal(*bytes, text_span(&known));
    text_free(&known);
    return readable;
}

enum step_outcome reload_read(struct reload *reload)
{
    struct problems problems = {0};
    struct span bytes = reload->offered ? *reload->offered : SPAN("");
    reload->reading = (struct file_reading){&reload->warnings, .by_watch = reload->offered != NULL};
    if (reload->offered || read_again(reload, &bytes, &problems))
        reload->written = parse(reload->daemon, bytes, &problems);
    reload->offered = NULL;
    if (!reload->written) {
        reload->errors = problems;
        return STEP_FAILED;
    }
    problems_log(&problems);
    reload->warnings = problems;
    return STEP_DONE;
}

enum step_outcome reload_discover(struct reload *reload)
{
    discovery_prepare(reload->daemon->discovery, reload->written, &reload->resume);
    return STEP_WAITING;
}

enum step_outcome reload_merge(struct reload *reload)
{
    reload->merged = discovery_merge(reload->daemon->discovery, reload->written);
    return reload->merged ? STEP_DONE : STEP_FAILED;
}

enum step_outcome reload_probe(struct reload *reload)
{
    if (reload->daemon->draining)
        return STEP_ABANDONED;
    return admission_prepare(&reload->admission, reload->merged, reload->daemon->topology,
                             &reload->resume)
               ? STEP_WAITING
               : STEP_FAILED;
}

enum step_outcome reload_build(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    if (reload->merged && !admission_decide(&reload->admission, reload->merged, daemon->topology))
        return STEP_FAILED;
    struct config *config = reload->merged ? reload->merged : daemon->topology->config;
    unsigned router_count = daemon->process_stats.workers + 1; /* with the control thread's */
    reload->pending = topology_create(config, daemon->topology, router_count);
    return reload->pending ? STEP_DONE : STEP_FAILED;
}

enum step_outcome reload_resolve(struct reload *reload)
{
    resolver_prepare(reload->daemon->resolver, reload->pending, &reload->resume);
    return STEP_WAITING;
}

enum step_outcome reload_ping_workers(struct reload *reload)
{
    struct watchdog *watchdog = &reload->daemon->watchdog;
    if (watchdog->stuck_worker)
        return STEP_DONE; /* watchdog_check would run `resume` before this step has returned */
    watchdog_check(watchdog, &reload->resume);
    return STEP_WAITING;
}

enum step_outcome reload_require_workers(struct reload *reload)
{
    size_t stuck_worker = reload->daemon->watchdog.stuck_worker;
    if (reload->daemon->draining)
        return STEP_ABANDONED;
    if (stuck_worker)
        problems_error(&reload->errors, (struct place){"ringway", 0}, "worker %zu does not respond",
                       stuck_worker);
    return stuck_worker ? STEP_FAILED : STEP_DONE;
}

static bool bind_admin(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    bool shared = daemon->started_with->proxy.reuse_port;
    if (reload->cause != RELOAD_DISCOVERY &&
        !admin_prepare(&daemon->admin, &reload->pending->config->proxy, shared, &reload->errors))
        return false;
    /* The control socket comes last, because with reuse_port it takes the path away from the
     * process that this one replaces. */
    return reload->cause != RELOAD_START || !daemon->control_path ||
           admin_open_control(&daemon->admin, daemon->control_path, shared, &reload->errors);
}

enum step_outcome reload_bind(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    if (daemon->draining)
        return STEP_ABANDONED;
    bool bound = listeners_prepare(&reload->listeners, &daemon->listeners, reload->pending,
                                   &reload->errors) &&
                 bind_admin(reload);
    return bound ? STEP_DONE : STEP_FAILED;
}

enum step_outcome reload_adopt(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    if (!workers_adopt(daemon->workers, reload->pending))
        return STEP_FAILED;
    resolver_follow(daemon->resolver, reload->pending);
    reload->previous = daemon->topology;
    daemon->topology = topology_hold(reload->pending);
    handoff_driver_wake(&daemon->handoff_driver);
    recoveries_wake(&daemon->recoveries);
    return STEP_DONE;
}

enum step_outcome reload_apply(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    const struct proxy_config *proxy = &reload->pending->config->proxy;
    configure_log(proxy);
    if (reload->cause != RELOAD_DISCOVERY)
        admin_commit(&daemon->admin, proxy);
    capacity_apply(&daemon->process_stats, reload->pending);
    daemon->process_stats.metered = admin_is_reachable(&daemon->admin);
    listeners_commit(&daemon->listeners, &reload->listeners, daemon->workers,
                     (mode_t)proxy->socket_mode);
    watch_enable(&daemon->watch, daemon->loop, proxy->watch);
    socket_activation_review(daemon->loop);
    return STEP_DONE;
}

/* Says that a flag or variable overrides a setting. An edit of that setting in the file would
 * otherwise seem to be ignored for no reason. */
static void log_override(const struct config_source *source, const struct override *override,
                         const char *setting)
{
    if (source->path && override->count)
        log_write(LOG_INFO, "%s takes the place of any \"%s\" in %s", override->origin, setting,
                  source->path);
}

/* Logs the warnings, adds them to those of the reload, and frees them. */
static void add_warnings(struct reload *reload, struct problems *warnings)
{
    problems_log(warnings);
    text_append(&reload->warnings.lines, text_span(&warnings->lines));
    problems_free(warnings);
}

static void commit_admission(struct reload *reload)
{
    const char *path = reload->daemon->source->path;
    struct problems problems = {0};
    admission_commit(&reload->admission, path ? path : "ringway", &problems);
    add_warnings(reload, &problems);
}

static void warn_of_placement(struct reload *reload)
{
    const struct topology *topology = reload->pending;
    struct problems problems = {0};
    for (size_t i = 0; i < topology->pool_count; i++)
        advice_on_distribution(topology->pools[i].config, pool_distribution(&topology->pools[i]),
                               reload->daemon->source, &problems);
    add_warnings(reload, &problems);
}

/* Warns if the proxy listens beyond loopback with neither TLS nor authentication. The warning is
 * not repeated at each reload while that stays so. */
static void warn_of_exposure(struct reload *reload)
{
    const struct address *open = reload->pending->config->proxy.credentials
                                     ? NULL
                                     : listeners_find_exposed(&reload->daemon->listeners);
    if (open && !reload->warned_of_exposure)
        log_write(LOG_WARNING,
                  "whoever can reach %s can read and write the cache; set auth_file or tls_cert if "
                  "that network is not yours alone",
                  open->text);
    reload->warned_of_exposure = open != NULL;
}

enum step_outcome reload_announce(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    const struct config_source *source = daemon->source;
    const struct topology *topology = reload->pending;
    commit_admission(reload);
    if (reload->cause == RELOAD_DISCOVERY) {
        reload_record_swap(&daemon->overview.reloads, reload->previous, topology, NULL);
        reload_log_discovered(reload->previous, topology);
        return STEP_DONE;
    }
    log_override(source, &source->listen, "listen");
    log_override(source, &source->admin, "admin");
    log_override(source, &source->servers, "server");
    warn_of_placement(reload);
    warn_of_exposure(reload);
    if (reload->cause == RELOAD_FILE) {
        reload_log_needs_restart(&topology->config->proxy, &daemon->started_with->proxy,
                                 (struct place){source->path, 0}, &reload->warnings);
        reload_record_swap(&daemon->overview.reloads, reload->previous, topology, &reload->reading);
        reload_log_changes(reload->previous, topology);
        log_write(LOG_INFO, "reloaded %s", source->path);
    } else {
        reload_log_first(topology);
        log_write(LOG_INFO, "ringway %s is ready, with %u worker%s", RINGWAY_VERSION,
                  daemon->process_stats.workers, text_plural(daemon->process_stats.workers));
    }
    if (!daemon->overview.stopping)
        systemd_notify_ready(&daemon->notify);
    return STEP_DONE;
}
