#include "daemon/reload.h"

#include "base/log/log.h"
#include "daemon/reload_internal.h"

enum {
    AT_START = 1 << RELOAD_START,
    FOR_FILE = 1 << RELOAD_FILE,
    FOR_DISCOVERY = 1 << RELOAD_DISCOVERY,
    FOR_HANDOFF = 1 << RELOAD_HANDOFF,
};

/* The steps in their order. Each runs only for the causes listed beside it. */
static const struct {
    enum step_outcome (*run)(struct reload *reload);
    unsigned causes;
} steps[] = {
    {reload_read, FOR_FILE},
    {reload_discover, AT_START | FOR_FILE | FOR_DISCOVERY},
    {reload_merge, AT_START | FOR_FILE | FOR_DISCOVERY},
    {reload_probe, FOR_FILE | FOR_DISCOVERY},
    {reload_ping_workers, FOR_HANDOFF},
    {reload_require_workers, FOR_HANDOFF},
    {reload_build, AT_START | FOR_FILE | FOR_DISCOVERY | FOR_HANDOFF},
    {reload_resolve, AT_START | FOR_FILE | FOR_DISCOVERY},
    {reload_ping_workers, FOR_FILE | FOR_DISCOVERY},
    {reload_require_workers, FOR_FILE | FOR_DISCOVERY},
    {reload_bind, AT_START | FOR_FILE | FOR_DISCOVERY},
    {reload_adopt, AT_START | FOR_FILE | FOR_DISCOVERY | FOR_HANDOFF},
    {reload_apply, AT_START | FOR_FILE | FOR_DISCOVERY},
    {reload_announce, AT_START | FOR_FILE | FOR_DISCOVERY},
};

/* Ends a reload that has failed: closes the sockets that it bound, and reports its errors. */
static void refuse(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    if (reload->cause == RELOAD_HANDOFF)
        return; /* nothing was bound, and the handoff driver will ask again */
    admin_abandon(&daemon->admin);
    listeners_abandon(&reload->listeners, &daemon->listeners);
    if (reload->errors.errors == 0)
        problems_error(&reload->errors, (struct place){"ringway", 0}, "out of memory");
    problems_log(&reload->errors);
    if (reload->cause == RELOAD_START) {
        daemon->failed = daemon->draining = true;
        loop_stop(daemon->loop);
        return;
    }
    log_write(LOG_ERROR, "reload refused; the running configuration stays");
    if (reload->cause == RELOAD_FILE) {
        reload_record_refusal(&daemon->overview.reloads, &reload->errors);
        if (!daemon->overview.stopping)
            systemd_notify_refused(&daemon->notify);
    }
}

static void clear(struct reload *reload)
{
    admission_finish(&reload->admission);
    topology_release(reload->previous);
    topology_release(reload->pending);
    config_release(reload->written);
    config_release(reload->merged);
    problems_free(&reload->warnings);
    problems_free(&reload->errors);
    reload->previous = reload->pending = NULL;
    reload->written = reload->merged = NULL;
    reload->listeners = (struct listeners){0};
    reload->running = false;
}

void reload_teardown(struct reload *reload)
{
    clear(reload);
    admission_teardown(&reload->admission);
}

static void finish(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    if (reload->written && daemon->topology)
        discovery_follow(daemon->discovery, daemon->topology->config,
                         daemon->topology == reload->pending);
    clear(reload);
    if (reload->asked_again && daemon->topology)
        loop_defer(daemon->loop, &reload->again);
    if (reload->missed_discovery)
        loop_defer(daemon->loop, &reload->rediscovered);
}

static void run_steps(struct reload *reload)
{
    enum step_outcome outcome = STEP_DONE;
    for (; outcome == STEP_DONE && reload->next_step < COUNT_OF(steps); reload->next_step++) {
        if (steps[reload->next_step].causes & 1U << reload->cause)
            outcome = steps[reload->next_step].run(reload);
    }
    if (outcome == STEP_FAILED)
        refuse(reload);
    if (outcome != STEP_WAITING)
        finish(reload);
}

static void on_resume(struct task *task)
{
    run_steps(CONTAINER_OF(task, struct reload, resume));
}

static bool can_begin(const struct reload *reload)
{
    return !reload->running && !reload->daemon->draining;
}

/* `written` is NULL if the file is to be read, and for RELOAD_HANDOFF. */
static void begin(struct reload *reload, enum reload_cause cause, struct config *written)
{
    reload->running = true;
    reload->cause = cause;
    reload->next_step = 0;
    reload->written = written ? config_hold(written) : NULL;
    run_steps(reload);
}

static void on_rediscovered(struct task *task)
{
    struct reload *reload = CONTAINER_OF(task, struct reload, rediscovered);
    reload->missed_discovery = reload->running && reload->cause == RELOAD_HANDOFF;
    if (can_begin(reload))
        begin(reload, RELOAD_DISCOVERY, reload->daemon->topology->config->written);
}

static void on_asked_again(struct task *task)
{
    reload_request(CONTAINER_OF(task, struct reload, again));
}

static bool on_file_change(struct watch *watch, struct span bytes)
{
    struct reload *reload = CONTAINER_OF(watch, struct daemon, watch)->reload;
    if (!can_begin(reload))
        return false;
    reload->offered = &bytes;
    begin(reload, RELOAD_FILE, NULL);
    return true;
}

void reload_setup(struct reload *reload, struct daemon *daemon)
{
    *reload = (struct reload){.daemon = daemon,
                              .rediscovered.run = on_rediscovered,
                              .again.run = on_asked_again,
                              .resume.run = on_resume};
    watch_setup(&daemon->watch, daemon->source->path, on_file_change);
}

void reload_start(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    admission_setup(&reload->admission, daemon->loop, daemon->dns, &reload->rediscovered);
    daemon->overview.reloads.admission = &reload->admission;
    begin(reload, RELOAD_START, daemon->started_with);
}

/* Returns why the file cannot be read again, or NULL if it can. */
static const char *why_no_reload(const struct daemon *daemon)
{
    if (!daemon->source->path)
        return "the proxy was started without a file";
    return daemon->watch.rereadable ? NULL : "its file can be read only once";
}

void reload_request(struct reload *reload)
{
    struct daemon *daemon = reload->daemon;
    reload->asked_again = reload->running;
    if (!can_begin(reload))
        return;
    if (why_no_reload(daemon)) {
        log_write(LOG_WARNING, "nothing to reload: %s", why_no_reload(daemon));
        return;
    }
    reload_record_begin(&daemon->overview.reloads);
    begin(reload, RELOAD_FILE, NULL);
}

const char *reload_for_waiter(struct overview *overview, struct task *waiter)
{
    struct daemon *daemon = CONTAINER_OF(overview, struct daemon, overview);
    const char *why_not = why_no_reload(daemon);
    if (!why_not) {
        reload_record_await(&overview->reloads, waiter);
        reload_request(daemon->reload);
    }
    return why_not;
}

void reload_refresh(struct handoff_driver *driver)
{
    struct reload *reload = CONTAINER_OF(driver, struct daemon, handoff_driver)->reload;
    if (can_begin(reload))
        begin(reload, RELOAD_HANDOFF, NULL);
}
