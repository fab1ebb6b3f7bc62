/* Applies a pool's `deadline` to the requests of a backend.
 *
 * A request that has not been sent by its `send_by_ms` is refused. A request that has been sent has
 * the rest of the deadline for its reply. After that the backend gives up the connection, as it
 * does after a timeout: no late reply can reach another request, and the writes that were sent are
 * journalled. The server is not blamed, unless it has been silent for `timeout`.
 */
#include "backend/backend_internal.h"
#include "backend/failure.h"
#include "base/core/clock.h"
#include "base/core/limit.h"
#include "base/log/log.h"

static const char cause[] = "deadline exceeded";

/* The earliest `send_by_ms` in the queue, or 0 if no request has a deadline. */
static uint64_t earliest_ms(const struct request_queue *queue)
{
    uint64_t earliest = 0;
    for (const struct request *request = queue->first; request; request = request->next) {
        if (request->send_by_ms && (earliest == 0 || request->send_by_ms < earliest))
            earliest = request->send_by_ms;
    }
    return earliest;
}

/* The silence is added up over connections. Otherwise a server that hangs would never be marked
 * down if `deadline` is shorter than `timeout`. */
static void give_up_connection(struct backend *backend, uint64_t now_ms)
{
    struct server *server = backend->server;
    bool has_spoken = backend->pipeline.answered || backend->stream.input.unread.bytes.length;
    uint64_t silent_ms = now_ms - size_min(now_ms, backend->pace.progress_us / 1000) +
                         (has_spoken ? 0 : backend->deadline.silent_ms);
    if (silent_ms >= server->timeout_ms) {
        backend_on_timeout(backend);
        return;
    }
    log_write(LOG_WARNING, "gave up a connection to server %s: %s", server->address.text, cause);
    backend_disconnect(backend, cause, false);
    backend->deadline.silent_ms = silent_ms;
}

static void review_sent(struct backend *backend, uint64_t now_ms)
{
    uint64_t send_by_ms = earliest_ms(&backend->pipeline.sent);
    if (send_by_ms == 0)
        return;
    uint64_t due_ms = send_by_ms + request_reply_time_ms(backend->server->deadline_ms);
    if (due_ms > now_ms) {
        backend_expect_expiry(backend, due_ms);
        return;
    }
    limit_count(LIMIT_DEADLINE);
    give_up_connection(backend, now_ms);
}

/* Moves the expired requests of `queue` to `expired`. Returns whether a write is among them. */
static bool take_expired(struct backend *backend, struct request_queue *queue,
                         struct request_queue *expired, uint64_t now_ms)
{
    struct request_queue all = *queue;
    bool any_write = false;
    *queue = (struct request_queue){0};
    for (struct request *request; (request = request_queue_pop(&all));) {
        bool has_expired = request_has_expired(request, now_ms);
        any_write |= has_expired && command_changes_value(&request->command);
        if (request->send_by_ms && !has_expired)
            backend_expect_expiry(backend, request->send_by_ms);
        request_queue_push(has_expired ? expired : queue, request);
    }
    return any_write;
}

/* Puts the waiting requests back in `held`. They are then readmitted only if no earlier write of
 * their key has failed. */
static void hold_waiting(struct backend *backend)
{
    struct request_queue waiting = backend->pipeline.waiting;
    struct request_queue held = backend->held;
    backend->pipeline.waiting = backend->held = (struct request_queue){0};
    for (struct request *request; (request = request_queue_pop(&waiting));)
        request_queue_push(request->urgent ? &backend->pipeline.waiting : &backend->held, request);
    for (struct request *request; (request = request_queue_pop(&held));)
        request_queue_push(&backend->held, request);
}

static void review_unsent(struct backend *backend, uint64_t now_ms)
{
    struct request_queue expired = {0};
    if (take_expired(backend, &backend->pipeline.waiting, &expired, now_ms))
        hold_waiting(backend);
    take_expired(backend, &backend->held, &expired, now_ms);
    if (!expired.first)
        return;
    limit_count(LIMIT_DEADLINE);
    failure_refuse(backend->server, &expired, cause);
}

static void on_timer(struct timer *timer)
{
    struct backend *backend = CONTAINER_OF(timer, struct backend, deadline.timer);
    loop_defer(backend->loop, &backend->turn_end);
}

void backend_enforce_deadline(struct backend *backend)
{
    struct deadline_state *state = &backend->deadline;
    uint64_t now_ms = clock_now_ms();
    /* The callback of an expired request may add another request that has expired. */
    while (state->due_ms && state->due_ms <= now_ms) {
        state->due_ms = 0;
        review_sent(backend, now_ms);
        review_unsent(backend, now_ms);
        now_ms = clock_now_ms();
    }
    state->timer.run = on_timer;
    if (state->due_ms && (state->timer.due_ms == 0 || state->due_ms < state->timer.due_ms))
        wheel_start(&backend->loop->wheel, &state->timer, state->due_ms - now_ms);
}
