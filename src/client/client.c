#include "client/client.h"

#include <errno.h>
#include <stdlib.h>

#include "base/core/clock.h"
#include "base/memory/budget.h"
#include "client/dispatch.h"
#include "net/socket.h"

/* An incomplete answer to a multi-get is written only once it has this size. */
#define PARTIAL_WRITE_BYTES (32 * KIB)
enum { LINGER_POLL_MS = 20, LINGER_LIMIT_MS = 5000 };

static void close_unless_writing(struct client *client)
{
    if (client->stream.fd >= 0 && !slots_have_open_write(&client->slots))
        stream_close(&client->stream);
}

void client_hang_up(struct client *client)
{
    struct stream *stream = &client->stream;
    if (client->hung_up)
        return;
    event_del(&stream->readable);
    event_del(&stream->writable);
    input_free(&stream->input);
    output_clear(&stream->output);
    slots_abandon(&client->slots);
    close_unless_writing(client);
    client->hung_up = true;
    client->quitting = true;
    client->paused = client->awaiting_memory = false;
    client_touch(client);
}

void client_drop(struct client *client, enum limit limit, const char *why)
{
    client_report_closing(client, limit, why);
    client_hang_up(client);
}

static void on_stream_failure(struct client *client)
{
    if (errno == ENOMEM) {
        client_drop(client, LIMIT_MEMORY_DROPPED, "out of memory; see max_memory");
    } else if (errno == EPROTO) {
        if (tls_peer_was_plain())
            socket_send_before_close(client->stream.fd,
                                     SPAN("SERVER_ERROR this port needs TLS\r\n"));
        client_drop(client, LIMIT_HANDSHAKE, tls_failure());
    } else {
        client_hang_up(client);
    }
}

static void read_commands(struct client *client)
{
    struct input *input = &client->stream.input;
    size_t bytes_before = input->unread.bytes.length;
    input->low_memory = budget_has_reached(PRESSURE_TIGHT);
    if (bytes_before && dispatch_must_await_memory(client))
        return;
    enum stream_status status = stream_read(&client->stream);
    if (status == STREAM_FAILED) {
        on_stream_failure(client);
        return;
    }
    size_t bytes = input->unread.bytes.length - bytes_before;
    if (client->drain_unread_bytes)
        client->drain_unread_bytes =
            size_min(client->drain_unread_bytes - size_min(client->drain_unread_bytes, bytes),
                     stream_waiting_bytes(&client->stream));
    client->transferred_bytes += bytes;
    client->has_sent_data |= bytes > 0;
    client->ended = status == STREAM_ENDED;
    dispatch_parse(client);
    if (bytes == 0 && !client->ended) /* part of a TLS record */
        monitor_schedule(&client->clients->monitor);
    if (client->ended || client->draining)
        client_touch(client);
}

static bool is_inside_command(const struct client *client)
{
    return client->stream.input.unread.bytes.length || client->parser.skip_bytes;
}

static bool wants_input(const struct client *client)
{
    bool awaited = !client->has_sent_data && client->clients->in_grace;
    return !client->ended && !client->quitting &&
           (!client->draining || is_inside_command(client) || client->drain_unread_bytes ||
            awaited);
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    struct client *client = argument;
    if (events & EV_WRITE) {
        stream_became_writable(&client->stream);
        client->slots.completed = true;
        client_touch(client);
    } else if (wants_input(client) && !client->paused) {
        read_commands(client);
    } else {
        /* Stop reading only now, and not when the client is paused, so that a paused client that
         * sends no more costs no epoll_ctl. */
        stream_set_reading(&client->stream, false);
    }
}

static void destroy(struct client *client)
{
    stream_close(&client->stream);
    LIST_REMOVE(client, link);
    client->clients->count--;
    client->clients->process_stats->clients_now--;
    free(client);
}

static void on_linger(evutil_socket_t fd, short events, void *argument)
{
    struct client *client = argument;
    bool ended = (events & EV_READ) && stream_read(&client->stream) != STREAM_OK;
    input_free(&client->stream.input);
    if (ended || socket_undelivered_bytes(fd) == 0 || clock_now_ms() >= client->linger_until_ms)
        client_hang_up(client);
}

/* Closes the socket once the kernel has delivered all answers, or after LINGER_LIMIT_MS. If the
 * socket were closed at once and the client then sent more, the kernel would reset the connection
 * and drop the undelivered answers. */
static void close_after_delivery(struct client *client)
{
    struct stream *stream = &client->stream;
    if (client->ended || socket_undelivered_bytes(stream->fd) == 0) {
        client_hang_up(client);
        return;
    }
    stream_end_writing(stream);
    client->quitting = true;
    client->linger_until_ms = clock_now_ms() + LINGER_LIMIT_MS;
    event_del(&stream->readable);
    event_assign(&stream->readable, client->clients->loop->base, stream->fd, EV_READ | EV_PERSIST,
                 on_linger, client);
    loop_start_timer(&stream->readable, LINGER_POLL_MS);
}

static void write_answers(struct client *client)
{
    struct slots *slots = &client->slots;
    if (!slots->completed && slots->first && slots->output->bytes < PARTIAL_WRITE_BYTES)
        return;
    slots->completed = false;
    size_t bytes_before = slots->output->bytes;
    if (stream_write(&client->stream) == STREAM_FAILED) {
        on_stream_failure(client);
        return;
    }
    client->transferred_bytes += bytes_before - slots->output->bytes;
    if (client->stream.awaiting_writable)
        monitor_schedule(&client->clients->monitor);
}

static void go_on(struct client *client)
{
    if (client->paused)
        dispatch_parse(client);
    if (client->paused || client->awaiting_memory)
        return;
    if (wants_input(client))
        stream_set_reading(&client->stream, true);
    else if (!client->slots.first && client->stream.output.bytes == 0)
        close_after_delivery(client);
}

static void finish_hanging_up(struct client *client)
{
    struct slot *parked = client->parked;
    if (parked) {
        client->parked = NULL;
        slot_answer(parked, &(struct reply){REPLY_FAILED, SPAN_INIT("\r\n")});
    }
    if (client->slots.first)
        close_unless_writing(client);
    else
        destroy(client);
}

static void on_turn_end(struct task *task)
{
    struct client *client = CONTAINER_OF(task, struct client, turn_end);
    if (client->hung_up) {
        finish_hanging_up(client);
        return;
    }
    if (client->parked && client->open_requests == 0)
        dispatch_send_parked(client);
    write_answers(client);
    if (!client->hung_up && !client->linger_until_ms)
        go_on(client);
}

/* NULL if the frontend uses no TLS. A Unix socket never does. */
static struct ssl_ctx_st *tls_context_of(const struct clients *clients, size_t frontend)
{
    const struct credentials *credentials = clients_settings(clients)->credentials;
    const struct address *address = &clients->router->view->topology->frontends[frontend].address;
    return credentials && address->kind != ADDRESS_SOCKET ? credentials->tls : NULL;
}

struct client *client_create(struct clients *clients, int fd, size_t frontend)
{
    struct client *client = calloc(1, sizeof *client);
    struct ssl_ctx_st *context = tls_context_of(clients, frontend);
    struct ssl_st *tls = client && context ? tls_create(context, fd, NULL) : NULL;
    if (!client || (context && !tls)) {
        free(client);
        return NULL;
    }
    client->clients = clients;
    client->frontend = frontend;
    client->turn_end.run = on_turn_end;
    stream_open(&client->stream, clients->loop, fd, on_ready, client);
    stream_secure(&client->stream, tls);
    slots_setup(&client->slots, &client->stream.output);
    LIST_INSERT_HEAD(&clients->list, client, link);
    const struct proxy_config *settings = clients_settings(clients);
    if (settings->credentials || settings->idle_timeout_ms)
        monitor_schedule(&clients->monitor);
    return client;
}

enum wait_state client_wait_state(const struct client *client)
{
    if (client->hung_up || client->linger_until_ms)
        return CLIENT_AWAITING_SERVER;
    if (client->stream.tls && !client->has_sent_data && !tls_is_established(client->stream.tls))
        return CLIENT_IN_HANDSHAKE;
    if (clients_settings(client->clients)->files.auth_file && !client->parser.authenticated &&
        !client->awaiting_memory)
        return CLIENT_UNAUTHENTICATED;
    if (client->stream.awaiting_writable)
        return CLIENT_STALLED;
    if (client->awaiting_memory)
        return CLIENT_AWAITING_MEMORY;
    bool unfinished = is_inside_command(client) ||
                      (client->stream.tls && tls_is_inside_record(client->stream.tls));
    if (unfinished && !client->paused && !client->ended)
        return CLIENT_STALLED;
    return client->slots.first || client->paused ? CLIENT_AWAITING_SERVER : CLIENT_IDLE;
}

size_t client_weight_bytes(const struct client *client)
{
    const struct block *block = client->stream.input.unread.block;
    return (block ? block->capacity : 0) + client->stream.output.bytes + client->slots.held_bytes;
}
