#include "admin/http/http_connections.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/core/clock.h"

enum { MOST_CONNECTIONS = 64 };
enum { REQUEST_LIMIT_MS = 5000, ANSWER_LIMIT_MS = 60000, LINGER_LIMIT_MS = 1000 };
/* The limit for the answers that wait for their readers, apart from the newest answer. */
#define UNREAD_MAX_BYTES (32 * MIB)

static void destroy(struct http_connection *connection)
{
    text_free(&connection->added_headers);
    text_free(&connection->answer);
    free(connection);
}

/* Closes the socket. Also frees the connection, unless a route has yet to answer on it. */
static void drop(struct http_connection *connection)
{
    event_del(&connection->ready);
    event_del(&connection->deadline);
    close(connection->fd);
    TAILQ_REMOVE(&connection->owner->all, connection, link);
    connection->owner->count--;
    connection->owner = NULL;
    if (connection->state != HTTP_SERVING)
        destroy(connection);
}

static void on_deadline(evutil_socket_t fd, short events, void *connection)
{
    drop(connection);
}

static void set_deadline(struct http_connection *connection, uint64_t limit_ms)
{
    connection->deadline_ms = clock_now_ms() + limit_ms;
    loop_start_timer(&connection->deadline, limit_ms);
}

/* Calls `callback` once, when the socket is ready. May drop the connection. */
static void await_socket(struct http_connection *connection, short events,
                         event_callback_fn callback)
{
    event_assign(&connection->ready, connection->owner->loop->base, connection->fd, events,
                 callback, connection);
    if (event_add(&connection->ready, NULL) < 0)
        drop(connection);
}

/* Whether this result of recv or send means that the connection has ended. */
static bool has_ended(ssize_t result)
{
    return result == 0 || (result < 0 && errno != EAGAIN && errno != EINTR);
}

static void discard_input(evutil_socket_t fd, short events, void *argument)
{
    struct http_connection *connection = argument;
    if (has_ended(recv(fd, connection->input, HTTP_REQUEST_MAX_BYTES, 0)))
        drop(connection);
    else
        await_socket(connection, EV_READ, discard_input);
}

static void linger(struct http_connection *connection)
{
    connection->state = HTTP_LINGERING;
    text_free(&connection->answer);
    shutdown(connection->fd, SHUT_WR);
    set_deadline(connection, LINGER_LIMIT_MS);
    await_socket(connection, EV_READ, discard_input);
}

static void write_answer(evutil_socket_t fd, short events, void *argument)
{
    struct http_connection *connection = argument;
    struct span rest = span_after(text_span(&connection->answer), connection->sent_bytes);
    ssize_t sent = send(fd, rest.data, rest.length, MSG_NOSIGNAL);
    if (sent > 0)
        connection->sent_bytes += (size_t)sent;
    if (has_ended(sent))
        drop(connection);
    else if (connection->sent_bytes < connection->answer.length)
        await_socket(connection, EV_WRITE, write_answer);
    else
        linger(connection);
}

/* Drops the oldest connections that are writing, until the answers of the others fit the limit. */
static void limit_unread(struct http_connections *connections)
{
    size_t bytes = 0;
    struct http_connection *next = TAILQ_FIRST(&connections->all);
    for (const struct http_connection *each = next; each; each = TAILQ_NEXT(each, link))
        bytes += each->state == HTTP_WRITING ? each->answer.length : 0;
    while (next && bytes > UNREAD_MAX_BYTES) {
        struct http_connection *connection = next;
        next = TAILQ_NEXT(connection, link);
        if (connection->state == HTTP_WRITING) {
            bytes -= connection->answer.length;
            drop(connection);
        }
    }
}

void http_connection_answer(struct http_connection *connection)
{
    if (!connection->owner) {
        destroy(connection);
        return;
    }
    limit_unread(connection->owner);
    connection->state = HTTP_WRITING;
    if (connection->answer.failed)
        drop(connection);
    else
        write_answer(connection->fd, EV_WRITE, connection);
}

static void on_turn(evutil_socket_t fd, short events, void *argument)
{
    struct http_connections *connections = argument;
    struct http_connection *connection = TAILQ_FIRST(&connections->all);
    while (connection && connection->state != HTTP_QUEUED)
        connection = TAILQ_NEXT(connection, link);
    if (!connection)
        return;
    connection->state = HTTP_SERVING;
    connections->on_request(connections, connection);
    loop_start_timer(&connections->turn, 0);
}

static void enqueue(struct http_connection *connection)
{
    connection->state = HTTP_QUEUED;
    if (!evtimer_pending(&connection->owner->turn, NULL))
        loop_start_timer(&connection->owner->turn, 0);
}

void http_connection_postpone(struct http_connection *connection)
{
    connection->state = HTTP_POSTPONED;
    connection->was_postponed = true;
}

static void on_resume(struct task *task)
{
    struct http_connections *connections = CONTAINER_OF(task, struct http_connections, resume);
    for (struct http_connection *connection = TAILQ_FIRST(&connections->all); connection;
         connection = TAILQ_NEXT(connection, link)) {
        if (connection->state == HTTP_POSTPONED)
            enqueue(connection);
    }
}

/* Tells a peer that waits for permission to send its body. */
static void invite_body(const struct http_connection *connection)
{
    struct span line = SPAN("HTTP/1.1 100 Continue\r\n\r\n");
    if (http_is_word(http_message_header(&connection->parser.message, "Expect"), "100-continue"))
        send(connection->fd, line.data, line.length, MSG_NOSIGNAL);
}

static void read_request(evutil_socket_t fd, short events, void *argument)
{
    struct http_connection *connection = argument;
    bool had_head = connection->parser.head_bytes != 0;
    ssize_t received = recv(fd, connection->input + connection->input_bytes,
                            HTTP_REQUEST_MAX_BYTES - connection->input_bytes, 0);
    if (received > 0)
        connection->input_bytes += (size_t)received;
    if (has_ended(received)) {
        drop(connection);
    } else if (http_parse(&connection->parser,
                          (struct span){connection->input, connection->input_bytes})) {
        set_deadline(connection, ANSWER_LIMIT_MS);
        enqueue(connection);
    } else {
        if (!had_head && connection->parser.head_bytes)
            invite_body(connection);
        await_socket(connection, EV_READ, read_request);
    }
}

static struct http_connection *find_nearest_deadline(const struct http_connections *connections)
{
    struct http_connection *nearest = TAILQ_FIRST(&connections->all);
    for (struct http_connection *each = nearest; each; each = TAILQ_NEXT(each, link)) {
        if (each->deadline_ms < nearest->deadline_ms)
            nearest = each;
    }
    return nearest;
}

void http_connections_add(struct http_connections *connections, int fd)
{
    if (connections->count == MOST_CONNECTIONS)
        drop(find_nearest_deadline(connections));
    struct http_connection *connection = malloc(sizeof *connection + HTTP_REQUEST_MAX_BYTES);
    if (!connection) {
        close(fd);
        return;
    }
    *connection = (struct http_connection){.owner = connections, .fd = fd};
    TAILQ_INSERT_TAIL(&connections->all, connection, link);
    connections->count++;
    event_assign(&connection->ready, connections->loop->base, fd, EV_READ, read_request,
                 connection);
    evtimer_assign(&connection->deadline, connections->loop->base, on_deadline, connection);
    set_deadline(connection, REQUEST_LIMIT_MS);
    read_request(fd, EV_READ, connection);
}

void http_connections_setup(struct http_connections *connections, struct loop *loop,
                            http_callback *on_request)
{
    *connections =
        (struct http_connections){.loop = loop, .on_request = on_request, .resume.run = on_resume};
    TAILQ_INIT(&connections->all);
    evtimer_assign(&connections->turn, loop->base, on_turn, connections);
}

void http_connections_teardown(struct http_connections *connections)
{
    for (struct http_connection *next = TAILQ_FIRST(&connections->all); next;) {
        struct http_connection *connection = next;
        next = TAILQ_NEXT(connection, link);
        drop(connection);
    }
    event_del(&connections->turn);
}
