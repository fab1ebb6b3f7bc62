#include "control/discovery/cluster_query.h"

/* The time limit for connecting, and then again for the whole reply. */
enum { LIMIT_MS = 2000 };

static void finish(struct cluster_query *query, const struct cluster_reply *reply)
{
    if (reply->error && query->stream.fd >= 0)
        dialer_pass_over(&query->dialer);
    query->done(query, reply);
    event_del(&query->limit);
    stream_close(&query->stream);
}

static void fail(struct cluster_query *query, const char *cause)
{
    finish(query, &(struct cluster_reply){.error = cause});
}

static void on_limit(evutil_socket_t fd, short events, void *argument)
{
    fail(argument, "timed out");
}

static void send_request(struct cluster_query *query)
{
    stream_became_writable(&query->stream);
    if (stream_write(&query->stream) == STREAM_FAILED)
        fail(query, stream_failure());
}

static void read_reply(struct cluster_query *query)
{
    enum stream_status status = stream_read(&query->stream);
    struct cluster_reply reply;
    if (status != STREAM_OK)
        fail(query, status == STREAM_ENDED ? "it closed the connection" : stream_failure());
    else if (cluster_parse(query->stream.input.unread.bytes, &reply) != CLUSTER_INCOMPLETE)
        finish(query, &reply);
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    (events & EV_WRITE ? send_request : read_reply)(argument);
}

static void on_dialed(struct dialer *dialer, const char *cause)
{
    struct cluster_query *query = CONTAINER_OF(dialer, struct cluster_query, dialer);
    if (cause) {
        fail(query, cause);
        return;
    }
    dialer_open_stream(dialer, &query->stream, on_ready, query);
    loop_start_timer(&query->limit, LIMIT_MS);
    output_append(&query->stream.output, CLUSTER_REQUEST);
    send_request(query);
}

bool cluster_query_setup(struct cluster_query *query, struct loop *loop,
                         const struct address *address, cluster_query_callback *done)
{
    struct server *server = server_create(address, 0);
    if (!server)
        return false;
    server->timeout_ms = LIMIT_MS;
    *query = (struct cluster_query){.done = done,
                                    .dialer = {.loop = loop, .server = server, .done = on_dialed},
                                    .stream.fd = -1};
    evtimer_assign(&query->limit, loop->base, on_limit, query);
    return true;
}

void cluster_query_teardown(struct cluster_query *query)
{
    dialer_cancel(&query->dialer);
    event_del(&query->limit);
    stream_close(&query->stream);
    server_release(query->dialer.server);
}

void cluster_query_start(struct cluster_query *query, const struct endpoint *endpoints,
                         size_t count)
{
    struct endpoints resolved = {.count = size_min(count, SERVER_MAX_ENDPOINTS)};
    for (size_t i = 0; i < resolved.count; i++)
        resolved.items[i] = endpoints[i];
    if (count)
        server_set_endpoints(query->dialer.server, &resolved);
    dialer_start(&query->dialer);
}
