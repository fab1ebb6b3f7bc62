#include "cli/remote/http_client.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <signal.h>
#include <stdio.h>
#include <strings.h>
#include <unistd.h>

#include "backend/dialer.h"
#include "base/core/decimal.h"
#include "net/dns.h"

enum { HEAD_MAX_BYTES = 16 * 1024, BODY_MAX_BYTES = 64 * 1024 * 1024 };

struct exchange {
    struct http_client *client;
    struct dialer dialer;
    struct bufferevent *connection;
    struct event limit;
    bool has_head;
    uint64_t body_bytes; /* UINT64_MAX: up to the end of the connection */
    bool ended;
    enum http_client_outcome outcome;
};

static void finish(struct exchange *exchange, enum http_client_outcome outcome, const char *cause)
{
    if (exchange->ended)
        return;
    exchange->ended = true;
    exchange->outcome = outcome;
    snprintf(exchange->client->cause, sizeof exchange->client->cause, "%s", cause);
    loop_stop(exchange->dialer.loop);
}

static void on_limit(evutil_socket_t fd, short events, void *argument)
{
    struct exchange *exchange = argument;
    finish(exchange, exchange->connection ? HTTP_CLIENT_FAILED : HTTP_CLIENT_UNREACHABLE,
           "timed out");
}

static bool parse_head(struct exchange *exchange, struct span head)
{
    static const struct span name = SPAN_INIT("content-length:");
    struct span line = span_take_line(&head);
    uint64_t status = 0;
    span_take_word(&line);
    if (!decimal_parse(span_take_word(&line), &status) || status > 999)
        return false;
    exchange->client->status = (unsigned)status;
    while (head.length) {
        line = span_take_line(&head);
        if (line.length < name.length || strncasecmp(line.data, name.data, name.length) != 0)
            continue;
        line = span_after(line, name.length);
        if (!decimal_parse(span_take_word(&line), &exchange->body_bytes))
            return false;
    }
    return true;
}

/* Parses the status line and headers once they are complete. Returns false if the bytes so far
 * cannot be HTTP. */
static bool take_head(struct exchange *exchange, struct evbuffer *input)
{
    char bytes[HEAD_MAX_BYTES];
    ev_ssize_t copied = evbuffer_copyout(input, bytes, sizeof bytes);
    size_t length = copied > 0 ? (size_t)copied : 0;
    if (memcmp(bytes, "HTTP/", size_min(length, strlen("HTTP/"))) != 0)
        return false;
    const char *end = memmem(bytes, length, "\r\n\r\n", 4);
    if (!end)
        return length < sizeof bytes;
    exchange->has_head = true;
    evbuffer_drain(input, (size_t)(end - bytes) + 4);
    return parse_head(exchange, span_between(bytes, end));
}

static void take_body(struct exchange *exchange, struct evbuffer *input)
{
    struct text *body = &exchange->client->body;
    char piece[16 * KIB];
    for (int length; (length = evbuffer_remove(input, piece, sizeof piece)) > 0;)
        text_append(body, (struct span){piece, (size_t)length});
    if (body->failed || body->length > BODY_MAX_BYTES)
        finish(exchange, HTTP_CLIENT_FAILED,
               body->failed ? "out of memory" : "the answer has no end");
    else if (body->length >= exchange->body_bytes)
        finish(exchange, HTTP_CLIENT_ANSWERED, "");
}

static void on_readable(struct bufferevent *connection, void *argument)
{
    struct exchange *exchange = argument;
    struct evbuffer *input = bufferevent_get_input(connection);
    if (!exchange->has_head && !take_head(exchange, input))
        finish(exchange, HTTP_CLIENT_NOT_HTTP, "");
    else if (exchange->has_head)
        take_body(exchange, input);
}

static void on_closed(struct bufferevent *connection, short events, void *argument)
{
    struct exchange *exchange = argument;
    if (!exchange->has_head && (events & BEV_EVENT_EOF || errno == ECONNRESET))
        finish(exchange, HTTP_CLIENT_HUNG_UP, "");
    else if (events & BEV_EVENT_ERROR)
        finish(exchange, HTTP_CLIENT_FAILED, strerror(errno));
    else if (exchange->has_head && exchange->body_bytes == UINT64_MAX)
        finish(exchange, HTTP_CLIENT_ANSWERED, "");
    else
        finish(exchange, HTTP_CLIENT_FAILED, "it closed the connection");
}

static bool write_request(const struct http_client *client, struct evbuffer *output)
{
    const char *host =
        client->address->kind == ADDRESS_SOCKET ? "localhost" : client->address->text;
    return evbuffer_add_printf(output, "%s %s HTTP/1.0\r\nHost: %s\r\nContent-Length: 0\r\n",
                               client->method, client->path, host) > 0 &&
           (!client->token ||
            evbuffer_add_printf(output, "Authorization: Bearer %s\r\n", client->token) > 0) &&
           evbuffer_add_printf(output, "\r\n") > 0;
}

static void on_dialed(struct dialer *dialer, const char *cause)
{
    struct exchange *exchange = CONTAINER_OF(dialer, struct exchange, dialer);
    if (cause) {
        finish(exchange, HTTP_CLIENT_UNREACHABLE, cause);
        return;
    }
    exchange->connection =
        bufferevent_socket_new(dialer->loop->base, dialer->fd, BEV_OPT_CLOSE_ON_FREE);
    if (exchange->connection)
        bufferevent_setcb(exchange->connection, on_readable, NULL, on_closed, exchange);
    else
        close(dialer->fd);
    if (!exchange->connection || bufferevent_enable(exchange->connection, EV_READ) < 0 ||
        !write_request(exchange->client, bufferevent_get_output(exchange->connection)))
        finish(exchange, HTTP_CLIENT_FAILED, "out of memory");
}

static void on_resolved(void *argument, const struct dns_answer *answer)
{
    struct exchange *exchange = argument;
    if (answer->error)
        finish(exchange, HTTP_CLIENT_UNREACHABLE, answer->error);
    if (exchange->ended)
        return;
    struct endpoints endpoints = {.count = size_min(answer->count, SERVER_MAX_ENDPOINTS)};
    memcpy(endpoints.items, answer->endpoints, endpoints.count * sizeof endpoints.items[0]);
    server_set_endpoints(exchange->dialer.server, &endpoints);
    dialer_start(&exchange->dialer);
}

/* Starts to connect, after a lookup if the address is a name. Returns the DNS client for the caller
 * to destroy, or NULL if there is none. */
static struct dns *start(struct exchange *exchange)
{
    const struct address *address = exchange->client->address;
    struct dns *dns = NULL;
    const char *error = NULL;
    exchange->dialer.server->timeout_ms = exchange->client->limit_ms;
    loop_start_timer(&exchange->limit, exchange->client->limit_ms);
    if (address->kind != ADDRESS_NAME)
        dialer_start(&exchange->dialer);
    else if ((dns = dns_create(exchange->dialer.loop, &(struct address){ADDRESS_NONE}, &error)))
        dns_lookup(dns, address, on_resolved, exchange);
    else
        finish(exchange, HTTP_CLIENT_UNREACHABLE, error);
    return dns;
}

enum http_client_outcome http_client_run(struct http_client *client, struct loop *loop)
{
    struct exchange exchange = {
        .client = client,
        .dialer = {.loop = loop, .server = server_create(client->address, 0), .done = on_dialed},
        .body_bytes = UINT64_MAX,
        .outcome = HTTP_CLIENT_FAILED,
    };
    snprintf(client->cause, sizeof client->cause, "%s",
             exchange.dialer.server ? "interrupted" : "out of memory");
    if (!exchange.dialer.server)
        return HTTP_CLIENT_FAILED;
    /* Ignore SIGPIPE only during the request. At other times the signal should end the command
     * quietly when the reader of stdout has gone. */
    sighandler_t on_broken_pipe = signal(SIGPIPE, SIG_IGN);
    evtimer_assign(&exchange.limit, loop->base, on_limit, &exchange);
    struct dns *dns = start(&exchange);
    loop_run(loop);
    exchange.ended = true;

    if (dns)
        dns_destroy(dns);
    if (exchange.connection)
        bufferevent_free(exchange.connection);
    dialer_cancel(&exchange.dialer);
    event_del(&exchange.limit);
    server_release(exchange.dialer.server);
    signal(SIGPIPE, on_broken_pipe);
    return exchange.outcome;
}
