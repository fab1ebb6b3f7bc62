#include "backend/backend.h"

#include <stdlib.h>

#include "backend/backend_internal.h"
#include "backend/failure.h"
#include "backend/turned_away.h"
#include "base/core/clock.h"
#include "base/core/limit.h"
#include "base/log/log.h"
#include "net/stream.h"
#include "protocol/core/token.h"

enum { HOLD_POLL_MS = 2, LONGEST_GRACE_MS = 250, ADDRESS_CHECK_MS = 20 };
/* The timer fires at least this often, because a reload can shorten the timeout of a request that
 * is under way. */
enum { TIMEOUT_CHECK_MS = 1000 };
/* Idle backends wake at multiples of this time, so that a thousand of them wake the worker only a
 * few times a second. */
enum { IDLE_STEP_MS = 256 };

/* How long a request may wait for the answer to a `version` that decides what happens to it. */
static uint64_t grace_ms(const struct server *server)
{
    return size_min(server->timeout_ms / 8 + 1, LONGEST_GRACE_MS);
}

/* Sends or refuses the held requests, according to the server's health. For a short time after the
 * server becomes suspect, the requests wait for the result of the health probe. */
static void review_held(struct backend *backend)
{
    struct server *server = backend->server;
    enum health_state state = server->health.state;
    uint64_t grace_end_ms = server->health.suspected_ms + grace_ms(server);
    if (state == HEALTH_UP) {
        failure_readmit(server, &backend->held, &backend->pipeline.waiting);
    } else if (state == HEALTH_SUSPECT && clock_now_ms() < grace_end_ms) {
        loop_start_timer(&backend->hold_timer, HOLD_POLL_MS);
    } else {
        char cause[HEALTH_CAUSE_BYTES];
        health_get_cause(&server->health, cause);
        failure_refuse(server, &backend->held, cause);
    }
}

static void on_hold_timer(evutil_socket_t fd, short events, void *argument)
{
    struct backend *backend = argument;
    loop_defer(backend->loop, &backend->turn_end);
}

static uint64_t progress_ms(const struct backend *backend)
{
    return backend->pace.progress_us / 1000;
}

/* A confirmation gets little time, because giving up on it costs only a new connection. */
static uint64_t timeout_ms(const struct backend *backend)
{
    uint64_t full_ms = backend->server->timeout_ms;
    if (backend->liveness.trial != TRIAL_CONFIRMATION)
        return full_ms;
    return size_min(full_ms, grace_ms(backend->server) + 4 * backend->pace.round_trip_us / 1000);
}

static void on_checked(struct request *request, const struct reply *reply)
{
    request->done = NULL;
}

/* Sends `version` if the server is due for a check. A failure is handled as for any request. */
static void check_server(struct backend *backend, uint64_t now_ms)
{
    struct health *health = &backend->server->health;
    if (health->state == HEALTH_UP && !backend->check.done && health_claim_check(health, now_ms)) {
        backend->check = (struct request){{VERB_VERSION}, on_checked};
        backend_send(backend, &backend->check);
    }
    uint64_t due_ms = size_max(health->check_due_ms, now_ms + TIMEOUT_CHECK_MS);
    wheel_start(&backend->loop->wheel, &backend->timer,
                due_ms - due_ms % IDLE_STEP_MS + IDLE_STEP_MS - now_ms);
}

static void start_timer(struct backend *backend, uint64_t now_ms)
{
    backend->timer_timeout_ms = timeout_ms(backend);
    uint64_t deadline_ms = progress_ms(backend) + backend->timer_timeout_ms;
    uint64_t left_ms = deadline_ms > now_ms ? deadline_ms - now_ms : 0;
    wheel_start(&backend->loop->wheel, &backend->timer, size_min(left_ms, TIMEOUT_CHECK_MS));
}

static void on_timer(struct timer *timer)
{
    struct backend *backend = CONTAINER_OF(timer, struct backend, timer);
    uint64_t now_ms = clock_now_ms();
    backend->timer_timeout_ms = 0;
    if (!pipeline_expects_reply(&backend->pipeline)) {
        if (backend->pipeline.answered)
            check_server(backend, now_ms);
        return;
    }
    if (now_ms - progress_ms(backend) < timeout_ms(backend)) {
        backlog_review(&backend->backlog, &backend->pipeline, backend->server, now_ms);
        start_timer(backend, now_ms);
        return;
    }
    backend_on_timeout(backend);
}

/* Whether there is no memory for the value that is arriving. The caller then skips the value: other
 * clients share the connection, so it cannot wait for memory. */
static bool lacks_memory_for_value(struct backend *backend)
{
    struct input *input = &backend->stream.input;
    size_t room_bytes = 0;
    if (!input->needed_bytes || input_reserve(input, &room_bytes))
        return false;
    limit_count(LIMIT_MEMORY_REFUSED);
    log_write(LOG_WARNING, "no memory for a value of %zu bytes from server %s; see max_memory",
              input->needed_bytes, backend->server->address.text);
    return true;
}

/* Returns whether the connection can still be trusted. */
static bool take_replies(struct backend *backend,
                         const char *(*take)(struct pipeline *, struct input *))
{
    const char *error = take(&backend->pipeline, &backend->stream.input);
    if (error) {
        failure_forbid_repeats(&backend->pipeline);
        backend_blame_server(backend, error, false);
    }
    return !error;
}

static void read_replies(struct backend *backend)
{
    struct input *input = &backend->stream.input;
    if (lacks_memory_for_value(backend) && !take_replies(backend, pipeline_skip_value))
        return;
    enum stream_status status = stream_read(&backend->stream);
    if (status != STREAM_OK) {
        backend_on_closed(backend, status);
        return;
    }
    if (!backend->pipeline.answered && turned_away_in_input(&backend->stream)) {
        backend_on_turned_away(backend);
        return;
    }
    if (!take_replies(backend, pipeline_read))
        return;
    input_trim(input);
    if (backend->address_changed || pipeline_can_write(&backend->pipeline))
        loop_defer(backend->loop, &backend->turn_end);
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    struct backend *backend = argument;
    if (events & EV_WRITE) {
        stream_became_writable(&backend->stream);
        loop_defer(backend->loop, &backend->turn_end);
    } else {
        read_replies(backend);
    }
    /* Any transfer of bytes restarts the timeout, because the server is then slow, not down. */
    uint64_t now_us = clock_now_us();
    pace_progress(&backend->pace, now_us, events & EV_READ);
    if (!(events & EV_WRITE) && backend->pipeline.answered)
        liveness_heard(&backend->liveness, &backend->server->health, now_us);
}

static void on_dialed(struct dialer *dialer, const char *cause)
{
    struct backend *backend = CONTAINER_OF(dialer, struct backend, dialer);
    if (cause == turned_away_cause) {
        backend_on_turned_away(backend);
        return;
    }
    if (cause) {
        if (dialer->own_fault)
            log_write(LOG_WARNING, "cannot connect to server %s: %s", backend->server->address.text,
                      cause);
        else
            health_report_failure(&backend->server->health, cause, dialer->started_ms);
        failure_refuse(backend->server, &backend->pipeline.waiting, cause);
        return;
    }
    log_write(LOG_DEBUG, "connected to server %s", backend->server->address.text);
    backend->server->connections++;
    dialer_open_stream(dialer, &backend->stream, on_ready, backend);
    backend->pipeline.in_records = backend->stream.tls != NULL;
    loop_defer(backend->loop, &backend->turn_end);
}

/* Checks now and then whether the server's name still resolves to the connected address. It uses
 * the time of the last progress in place of the clock, so most turns cost one comparison and an
 * idle backend costs nothing. */
static void check_address(struct backend *backend)
{
    if (progress_ms(backend) < backend->address_check_ms)
        return;
    bool named = backend->server->address.kind == ADDRESS_NAME;
    backend->address_check_ms = named ? progress_ms(backend) + ADDRESS_CHECK_MS : UINT64_MAX;
    backend->address_changed = named && !dialer_is_current(&backend->dialer);
}

static void leave_old_address(struct backend *backend)
{
    log_write(LOG_DEBUG, "leaving an old address of server %s", backend->server->address.text);
    backend_disconnect(backend, "its address changed", false);
}

static void write_requests(struct backend *backend)
{
    struct stream *stream = &backend->stream;
    uint64_t now_us = clock_now_us();
    if (!pipeline_expects_reply(&backend->pipeline))
        pace_begin(&backend->pace, now_us);
    else if (!stream->output.bytes && pace_is_behind(&backend->pace, now_us))
        return; /* the next reply, or the timeout, runs on_turn_end again */
    check_address(backend);
    if (!backend->address_changed) {
        liveness_write(&backend->liveness, &backend->server->health, &backend->pipeline,
                       &stream->output, now_us);
    } else if (!pipeline_expects_reply(&backend->pipeline)) {
        leave_old_address(backend);
        return;
    }
    if (stream_write(stream) == STREAM_FAILED) {
        backend_on_closed(backend, STREAM_FAILED);
        return;
    }
    if (!backend->address_changed && !backend->liveness.trial &&
        pipeline_can_write(&backend->pipeline) && !stream->awaiting_writable)
        stream_await_writable(stream);
    if (backend->timer_timeout_ms != timeout_ms(backend))
        start_timer(backend, now_us / 1000);
}

static void dial(struct backend *backend)
{
    if (clock_now_ms() < backend->redial_ms)
        failure_refuse(backend->server, &backend->pipeline.waiting, turned_away_cause);
    else
        dialer_start(&backend->dialer);
}

static void destroy(struct backend *backend)
{
    static const char cause[] = "the proxy no longer uses this server";
    dialer_cancel(&backend->dialer);
    wheel_cancel(&backend->timer);
    wheel_cancel(&backend->deadline.timer);
    event_del(&backend->hold_timer);
    if (backend_is_connected(backend) || backend->pipeline.waiting.first)
        backend_disconnect(backend, cause, false);
    failure_refuse(backend->server, &backend->held, cause);
    if (backend->turn_end.queued)
        return; /* on_turn_end runs again, and refuses what callbacks have sent meanwhile */
    server_release(backend->server);
    free(backend);
}

static void on_turn_end(struct task *task)
{
    struct backend *backend = CONTAINER_OF(task, struct backend, turn_end);
    if (backend->retired) {
        destroy(backend);
        return;
    }
    if (backend->deadline.due_ms)
        backend_enforce_deadline(backend);
    if (backend->held.first)
        review_held(backend);
    if (backend_is_connected(backend))
        write_requests(backend);
    else if (backend->pipeline.waiting.first && !backend->dialer.active)
        dial(backend);
}

struct backend *backend_create(struct loop *loop, struct server *server)
{
    struct backend *backend = calloc(1, sizeof *backend);
    if (!backend)
        return NULL;
    backend->loop = loop;
    backend->server = server_hold(server);
    backend->turn_end.run = on_turn_end;
    backend->stream.fd = -1;
    backend->pipeline.server_name = server->address.text;
    backend->pipeline.compatibility = &server->compatibility;
    backend->pipeline.token_offset = token_offset_for(address_digest(&server->address));
    backend->dialer = (struct dialer){.loop = loop, .server = server, .done = on_dialed};
    backend->timer.run = on_timer;
    evtimer_assign(&backend->hold_timer, loop->base, on_hold_timer, backend);
    return backend;
}

void backend_retire(struct backend *backend)
{
    backend->retired = true;
    loop_defer(backend->loop, &backend->turn_end);
}

void backend_send(struct backend *backend, struct request *request)
{
    bool must_wait = backend->held.first || backend->server->health.state != HEALTH_UP;
    request->repeated = request->marked = false;
    if (request->send_by_ms)
        backend_expect_expiry(backend, request->send_by_ms);
    request_queue_push(must_wait && !request->urgent ? &backend->held : &backend->pipeline.waiting,
                       request);
    loop_defer(backend->loop, &backend->turn_end);
}
