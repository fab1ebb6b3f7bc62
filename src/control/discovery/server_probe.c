#include "control/discovery/server_probe.h"

#include <stdio.h>
#include <stdlib.h>

#include "protocol/core/reply.h"

/* The pause is short and does not grow, so that all proxies notice the server at about the same
 * time. */
enum { PAUSE_MS = 500 };

/* `cause` is NULL if the server has answered. */
static void end_attempt(struct server_probe *probe, const char *cause)
{
    probe->result.verdict = cause ? PROBE_UNANSWERED : PROBE_ANSWERED;
    snprintf(probe->result.cause, sizeof probe->result.cause, "%s", cause ? cause : "");
    if (cause && probe->stream.fd >= 0)
        dialer_pass_over(&probe->dialer);
    stream_close(&probe->stream);
    event_del(&probe->timer);
    if (cause)
        loop_start_timer(&probe->timer, PAUSE_MS);
    loop_defer(probe->context->loop, probe->context->tried);
}

static void send_request(struct server_probe *probe)
{
    stream_became_writable(&probe->stream);
    if (stream_write(&probe->stream) == STREAM_FAILED)
        end_attempt(probe, stream_failure());
}

static void check_reply(struct server_probe *probe)
{
    struct slice unread = probe->stream.input.unread;
    struct reply reply;
    size_t bytes = 0;
    enum reply_status status = reply_parse(unread, &reply, &bytes);
    if (status == REPLY_INCOMPLETE && bytes == 0 && unread.bytes.length < REPLY_LINE_MAX_BYTES)
        return;
    if (status == REPLY_COMPLETE && reply.kind == REPLY_VERSION)
        end_attempt(probe, NULL);
    else if (status == REPLY_COMPLETE && reply.kind == REPLY_CLIENT_ERROR)
        end_attempt(probe, "it refused \"version\"; does it need auth_file?");
    else if (status == REPLY_COMPLETE && reply_is_error(&reply))
        end_attempt(probe, "it turned the connection away");
    else
        end_attempt(probe, "its reply is not that of a memcached");
}

static void read_reply(struct server_probe *probe)
{
    enum stream_status status = stream_read(&probe->stream);
    if (status == STREAM_OK)
        check_reply(probe);
    else
        end_attempt(probe, status == STREAM_ENDED ? "it closed the connection" : stream_failure());
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    (events & EV_WRITE ? send_request : read_reply)(argument);
}

static void on_dialed(struct dialer *dialer, const char *cause)
{
    struct server_probe *probe = CONTAINER_OF(dialer, struct server_probe, dialer);
    if (cause) {
        end_attempt(probe, cause);
        return;
    }
    dialer_open_stream(dialer, &probe->stream, on_ready, probe);
    loop_start_timer(&probe->timer, dialer->server->timeout_ms);
    output_append(&probe->stream.output, SPAN("version\r\n"));
    send_request(probe);
}

static void on_resolved(void *argument, const struct dns_answer *answer)
{
    struct server_probe *probe = argument;
    probe->resolving = false;
    if (probe->destroyed) {
        server_probe_destroy(probe);
    } else if (answer->error) {
        char cause[HEALTH_CAUSE_BYTES];
        snprintf(cause, sizeof cause, "cannot resolve it: %s", answer->error);
        end_attempt(probe, cause);
    } else {
        struct endpoints endpoints = {.count = size_min(answer->count, SERVER_MAX_ENDPOINTS)};
        memcpy(endpoints.items, answer->endpoints, endpoints.count * sizeof endpoints.items[0]);
        server_set_endpoints(probe->dialer.server, &endpoints);
        dialer_start(&probe->dialer);
    }
}

static void on_timer(evutil_socket_t fd, short events, void *argument)
{
    struct server_probe *probe = argument;
    if (probe->stream.fd >= 0) {
        end_attempt(probe, "timed out");
    } else if (server_probe_address(probe)->kind == ADDRESS_NAME) {
        probe->resolving = true;
        dns_lookup(probe->context->dns, server_probe_address(probe), on_resolved, probe);
    } else {
        dialer_start(&probe->dialer);
    }
}

struct server_probe *server_probe_create(const struct probe_context *context,
                                         const struct pool_config *pool,
                                         const struct address *address,
                                         const struct probe_result *known)
{
    struct server_probe *probe = malloc(sizeof *probe);
    struct server *server = probe ? server_create(address, 0) : NULL;
    if (!server) {
        free(probe);
        return NULL;
    }
    server->timeout_ms = pool->timeout_ms;
    server_set_credentials(server, pool->credentials);
    *probe = (struct server_probe){
        .result = *known,
        .context = context,
        .dialer = {.loop = context->loop, .server = server, .done = on_dialed},
        .stream.fd = -1,
    };
    evtimer_assign(&probe->timer, context->loop->base, on_timer, probe);
    if (known->verdict != PROBE_ANSWERED)
        loop_start_timer(&probe->timer, 0);
    return probe;
}

void server_probe_destroy(struct server_probe *probe)
{
    probe->destroyed = true;
    if (probe->resolving)
        return;
    dialer_cancel(&probe->dialer);
    event_del(&probe->timer);
    stream_close(&probe->stream);
    server_release(probe->dialer.server);
    free(probe);
}
