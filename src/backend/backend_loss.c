/* Ends a backend's connection, and decides whether the server is to blame. */
#include <errno.h>

#include "backend/backend_internal.h"
#include "backend/failure.h"
#include "backend/turned_away.h"
#include "base/core/clock.h"
#include "base/log/log.h"

enum { REDIAL_PAUSE_MS = 100 };

void backend_disconnect(struct backend *backend, const char *cause, bool server_closed)
{
    backend->server->connections -= backend_is_connected(backend);
    if (!server_closed && backend_is_connected(backend) &&
        failure_leaves_writes(&backend->pipeline))
        health_add_orphan(&backend->server->health, stream_detach(&backend->stream));
    backend->server->disconnections++;
    backend->address_changed = false;
    backend->pace = (struct pace){0};
    backend->deadline.silent_ms = 0;
    /* If only the confirmation was sent, the requests simply wait for the next connection. */
    bool keeps_requests = backend->liveness.trial == TRIAL_CONFIRMATION && !backend->retired &&
                          backend->server->health.state == HEALTH_UP;
    liveness_reset(&backend->liveness, &backend->server->health);
    stream_close(&backend->stream);
    if (keeps_requests)
        pipeline_reset(&backend->pipeline, SPAN("SERVER_ERROR not confirmed\r\n"));
    else
        failure_salvage(backend->server, &backend->pipeline, cause, &backend->held);
    loop_defer(backend->loop, &backend->turn_end);
}

void backend_blame_server(struct backend *backend, const char *cause, bool server_closed)
{
    log_write(backend->server->health.state == HEALTH_UP ? LOG_WARNING : LOG_DEBUG,
              "lost a connection to server %s: %s", backend->server->address.text, cause);
    dialer_pass_over(&backend->dialer);
    health_report_failure(&backend->server->health, cause, backend->dialer.started_ms);
    backend_disconnect(backend, cause, server_closed);
}

void backend_on_timeout(struct backend *backend)
{
    backend->server->wants_lookup = true;
    liveness_lost(&backend->liveness, &backend->server->health);
    if (backend->liveness.trial == TRIAL_CONFIRMATION)
        backend_disconnect(backend, "timed out", false);
    else
        backend_blame_server(backend, "timed out", false);
}

void backend_on_turned_away(struct backend *backend)
{
    struct server *server = backend->server;
    log_write(server->health.state == HEALTH_UP ? LOG_WARNING : LOG_DEBUG,
              "cannot connect to server %s: %s", server->address.text, turned_away_cause);
    dialer_pass_over(&backend->dialer);
    if (server->health.working_connections)
        backend->redial_ms = clock_now_ms() + REDIAL_PAUSE_MS;
    else
        health_report_failure(&server->health, turned_away_cause, backend->dialer.started_ms);
    failure_refuse_all(server, &backend->pipeline, turned_away_cause);
    if (backend_is_connected(backend))
        backend_disconnect(backend, turned_away_cause, true);
}

void backend_on_closed(struct backend *backend, enum stream_status status)
{
    const char *cause =
        status == STREAM_ENDED ? "the server closed the connection" : stream_failure();
    bool server_closed = status == STREAM_ENDED || (errno != ENOMEM && errno != EPROTO);
    bool own_fault = status == STREAM_FAILED && errno == ENOMEM;
    if (!backend->pipeline.answered && !own_fault) {
        /* A server that speaks only TLS resets the connection after a few bytes of a command. */
        if (status == STREAM_FAILED && errno == ECONNRESET && !backend->stream.tls)
            cause = "it reset the connection before its first reply; does it need tls = on?";
        if (turned_away_before_failure(&backend->stream))
            backend_on_turned_away(backend);
        else
            backend_blame_server(backend, cause, server_closed);
        return;
    }
    if (!own_fault && (status == STREAM_FAILED || pipeline_expects_reply(&backend->pipeline)))
        liveness_lost(&backend->liveness, &backend->server->health);
    log_write(pipeline_expects_reply(&backend->pipeline) ? LOG_WARNING : LOG_DEBUG,
              "lost a connection to server %s: %s", backend->server->address.text, cause);
    backend_disconnect(backend, cause, server_closed);
}
