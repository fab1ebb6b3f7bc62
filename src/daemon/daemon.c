#include "daemon/daemon.h"

#include <errno.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/core/clock.h"
#include "base/log/log.h"
#include "base/memory/recycle.h"
#include "base/memory/reserve.h"
#include "daemon/reload.h"
#include "daemon/stop_guard.h"
#include "net/socket_activation.h"
#include "os/cpus.h"
#include "os/descriptors.h"

enum { DRAIN_POLL_MS = 10 };

static struct stop_guard stop_guard;

static void on_drain_poll(evutil_socket_t fd, short events, void *argument)
{
    struct daemon *daemon = argument;
    uintmax_t clients = daemon->process_stats.clients_now;
    if (clients && clock_now_ms() < daemon->drain_until_ms) {
        loop_start_timer(&daemon->drain_poll, DRAIN_POLL_MS);
        return;
    }
    if (clients)
        log_write(LOG_WARNING, "the time to drain is over; clients cut off: %ju", clients);
    loop_stop(daemon->loop);
}

static void drain(struct daemon *daemon)
{
    daemon->draining = true;
    reload_record_abandon(&daemon->overview.reloads);
    if (daemon->started_with->proxy.reuse_port)
        admin_close_listeners(&daemon->admin);
    listeners_close(&daemon->listeners, daemon->workers);
    workers_drain(daemon->workers);
    log_write(LOG_INFO, "draining; a second signal stops at once");
    daemon->drain_until_ms = clock_now_ms() + daemon->topology->config->proxy.drain_ms;
    loop_start_timer(&daemon->drain_poll, 0);
}

static void on_drain_delay(evutil_socket_t fd, short events, void *argument)
{
    drain(argument);
}

/* Handles a signal to stop. The first signal starts the drain, after `drain_delay` if `may_delay`
 * is set. A second signal, or a signal before the first topology, stops the proxy at once. */
static void stop(struct daemon *daemon, bool may_delay)
{
    bool at_once = daemon->overview.stopping || !daemon->topology;
    daemon->overview.stopping = true;
    stop_guard_start_heartbeat(&stop_guard, daemon->loop);
    if (at_once) {
        daemon->draining = true;
        loop_stop(daemon->loop);
        return;
    }
    const struct proxy_config *proxy = &daemon->topology->config->proxy;
    uint64_t delay_ms = may_delay ? proxy->drain_delay_ms : 0;
    systemd_notify_stopping(&daemon->notify, delay_ms + proxy->drain_ms);
    if (delay_ms) {
        log_write(LOG_INFO, "no longer ready; serving on for drain_delay");
        loop_start_timer(&daemon->drain_delay, delay_ms);
    } else {
        drain(daemon);
    }
}

static void on_signal(evutil_socket_t fd, short events, void *argument)
{
    struct daemon *daemon = argument;
    struct signalfd_siginfo signal;
    if (read(fd, &signal, sizeof signal) != sizeof signal)
        return;
    if (signal.ssi_signo == SIGHUP)
        reload_request(daemon->reload);
    else
        stop(daemon, signal.ssi_signo == SIGTERM);
}

/* Blocks the signals that the proxy handles, and returns a signalfd for them. Call it before any
 * other thread starts, so that every thread inherits the mask. */
static int open_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGHUP);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    signal(SIGPIPE, SIG_IGN);
    return signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
}

static struct sweep_progress report_sweep(const struct overview *overview)
{
    const struct sweep *sweep =
        &CONTAINER_OF(overview, struct daemon, overview)->handoff_driver.sweep;
    return (struct sweep_progress){sweep->pool_name, sweep->server, sweep->found, sweep->done};
}

static void check_workers(struct overview *overview, struct task *waiter)
{
    watchdog_check(&CONTAINER_OF(overview, struct daemon, overview)->watchdog, waiter);
}

static void setup_admin(struct daemon *daemon)
{
    struct overview *overview = &daemon->overview;
    overview->router = workers_control_router(daemon->workers);
    overview->config_path = daemon->source->path;
    overview->started_s = clock_date_s();
    overview->sweep = report_sweep;
    overview->check_workers = check_workers;
    overview->stuck_worker = &daemon->watchdog.stuck_worker;
    overview->reload = reload_for_waiter;
    admin_setup(&daemon->admin, daemon->loop, overview);
}

static void on_libevent_message(int severity, const char *message)
{
    log_write(severity >= EVENT_LOG_WARN ? LOG_WARNING : LOG_DEBUG, "libevent: %s", message);
}

/* Returns NULL, or why it failed. */
static const char *setup(struct daemon *daemon, int signal_fd)
{
    const struct proxy_config *proxy = &daemon->started_with->proxy;
    event_set_log_callback(on_libevent_message);
    daemon->process_stats.started_ms = clock_now_ms();
    daemon->process_stats.workers =
        (unsigned)(proxy->threads ? proxy->threads : size_min(cpus_available(), MAX_THREADS));
    if (signal_fd < 0 || !(daemon->loop = loop_create()))
        return strerror(errno);
    event_assign(&daemon->signals, daemon->loop->base, signal_fd, EV_READ | EV_PERSIST, on_signal,
                 daemon);
    event_add(&daemon->signals, NULL);
    evtimer_assign(&daemon->drain_poll, daemon->loop->base, on_drain_poll, daemon);
    evtimer_assign(&daemon->drain_delay, daemon->loop->base, on_drain_delay, daemon);

    if (!socket_activation_setup() || !systemd_notify_setup(&daemon->notify))
        return strerror(errno);
    const char *error = NULL;
    if (!(daemon->dns = dns_create(daemon->loop, &proxy->resolver, &error)))
        return error;
    if (!(daemon->resolver = resolver_create(daemon->loop, daemon->dns)) ||
        !(daemon->discovery =
              discovery_create(daemon->loop, daemon->dns, &daemon->reload->rediscovered)) ||
        !(daemon->workers = workers_create(&daemon->process_stats, daemon->loop)) ||
        !watchdog_setup(&daemon->watchdog, daemon->loop, &daemon->notify, daemon->workers,
                        daemon->process_stats.workers))
        return strerror(errno);
    handoff_driver_setup(&daemon->handoff_driver, workers_control_router(daemon->workers),
                         reload_refresh);
    recoveries_setup(&daemon->recoveries, workers_control_router(daemon->workers),
                     &daemon->handoff_driver);
    setup_admin(daemon);
    return NULL;
}

static void teardown(struct daemon *daemon)
{
    watch_teardown(&daemon->watch);
    if (daemon->loop) {
        event_del(&daemon->signals);
        event_del(&daemon->drain_delay);
        event_del(&daemon->drain_poll);
    }
    reload_record_abandon(&daemon->overview.reloads);
    admin_teardown(&daemon->admin);
    watchdog_stop(&daemon->watchdog);
    if (daemon->workers) {
        handoff_driver_stop(&daemon->handoff_driver);
        recoveries_stop(&daemon->recoveries);
        listeners_close(&daemon->listeners, daemon->workers);
        workers_destroy(daemon->workers);
    }
    watchdog_teardown(&daemon->watchdog);
    systemd_notify_teardown(&daemon->notify);
    socket_activation_teardown();
    if (daemon->discovery)
        discovery_destroy(daemon->discovery);
    if (daemon->dns)
        dns_destroy(daemon->dns);
    if (daemon->resolver)
        resolver_destroy(daemon->resolver);
    reload_teardown(daemon->reload);
    topology_release(daemon->topology);
    config_release(daemon->started_with);
    reload_record_teardown(&daemon->overview.reloads);
    stop_guard_end_heartbeat(&stop_guard);
    if (daemon->loop)
        loop_destroy(daemon->loop);
    recycle_teardown();
}

/* Returns NULL, or why the proxy cannot start. */
static const char *prepare(struct daemon *daemon, int signal_fd)
{
    if (!stop_guard_setup(&stop_guard))
        return strerror(errno);
    daemon->started_with = reload_read_first(daemon->reload);
    return daemon->started_with ? setup(daemon, signal_fd) : "fix the configuration";
}

bool daemon_run(const struct config_source *source, const char *control_path)
{
    reserve_setup();
    descriptors_raise_limit();
    int signal_fd = open_signals();
    struct reload reload;
    struct daemon daemon = {.source = source, .control_path = control_path, .reload = &reload};
    reload_setup(&reload, &daemon);
    reload_record_setup(&daemon.overview.reloads);

    const char *error = prepare(&daemon, signal_fd);
    if (error) {
        log_write(LOG_ERROR, "cannot start: %s", error);
    } else {
        reload_start(&reload);
        loop_run(daemon.loop);
    }
    teardown(&daemon);
    stop_guard_teardown(&stop_guard);
    if (signal_fd >= 0)
        close(signal_fd);
    if (daemon.draining && !daemon.failed)
        log_write(LOG_INFO, "stopped");
    return !error && !daemon.failed;
}
