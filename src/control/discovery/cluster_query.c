#include "control/discovery/cluster_query.h"

/* For connecting, and again for the whole reply. */
enum { LIMIT_MS = 2000 };

static void finish(struct inquiry *inquiry, const struct cluster_reply *reply)
{
    if (reply->error && inquiry->stream.fd >= 0)
        dialer_pass_over(&inquiry->dialer);
    inquiry->done(inquiry, reply);
    event_del(&inquiry->limit);
    stream_close(&inquiry->stream);
}

static void fail(struct inquiry *inquiry, const char *cause)
{
    finish(inquiry, &(struct cluster_reply){.error = cause});
}

static void on_limit(evutil_socket_t fd, short events, void *argument)
{
    fail(argument, "timed out");
}

static void send_request(struct inquiry *inquiry)
{
    stream_became_writable(&inquiry->stream);
    if (stream_write(&inquiry->stream) == STREAM_FAILED)
        fail(inquiry, stream_failure());
}

static void read_reply(struct inquiry *inquiry)
{
    enum stream_status status = stream_read(&inquiry->stream);
    struct cluster_reply reply;
    if (status != STREAM_OK)
        fail(inquiry, status == STREAM_ENDED ? "it closed the connection" : stream_failure());
    else if (cluster_parse(inquiry->stream.input.unread.bytes, &reply) != CLUSTER_INCOMPLETE)
        finish(inquiry, &reply);
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    (events & EV_WRITE ? send_request : read_reply)(argument);
}

static void on_dialed(struct dialer *dialer, const char *cause)
{
    struct inquiry *inquiry = CONTAINER_OF(dialer, struct inquiry, dialer);
    if (cause) {
        fail(inquiry, cause);
        return;
    }
    dialer_open_stream(dialer, &inquiry->stream, on_ready, inquiry);
    loop_start_timer(&inquiry->limit, LIMIT_MS);
    output_append(&inquiry->stream.output, CLUSTER_REQUEST);
    send_request(inquiry);
}

bool inquiry_setup(struct inquiry *inquiry, struct loop *loop, const struct address *address,
                   inquiry_callback *done)
{
    struct server *server = server_create(address, 0);
    if (!server)
        return false;
    server->timeout_ms = LIMIT_MS;
    *inquiry = (struct inquiry){.done = done,
                                .dialer = {.loop = loop, .server = server, .done = on_dialed},
                                .stream.fd = -1};
    evtimer_assign(&inquiry->limit, loop->base, on_limit, inquiry);
    return true;
}

void inquiry_teardown(struct inquiry *inquiry)
{
    dialer_cancel(&inquiry->dialer);
    event_del(&inquiry->limit);
    stream_close(&inquiry->stream);
    server_release(inquiry->dialer.server);
}

void inquiry_start(struct inquiry *inquiry, const struct endpoint *endpoints, size_t count)
{
    struct endpoints resolved = {.count = size_min(count, SERVER_MAX_ENDPOINTS)};
    for (size_t i = 0; i < resolved.count; i++)
        resolved.items[i] = endpoints[i];
    if (count)
        server_set_endpoints(inquiry->dialer.server, &resolved);
    dialer_start(&inquiry->dialer);
}
