#include "client/client.h"

#include <errno.h>
#include <stdlib.h>

#include "base/budget.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/socket.h"
#include "client/meter.h"
#include "route/route.h"

/* Part of a multi-get's answer is not worth a write of its own below this size. */
#define PARTIAL_WRITE_BYTES (32 * KIB)
enum { LINGER_POLL_MS = 20, LINGER_LIMIT_MS = 5000 };

void client_hang_up(struct client *client)
{
    stream_close(&client->stream);
    slots_abandon(&client->slots);
    client->quitting = true;
    client->paused = client->starved = false;
    client_touch(client);
}

static void report_closing(const struct client *client, enum limit limit, const char *why)
{
    char peer[PEER_NAME_BYTES];
    limit_count(limit);
    log_write(limit == LIMIT_IDLE ? LOG_DEBUG : LOG_WARNING, "closing client %s: %s",
              socket_peer_name(client->stream.fd, peer), why);
}

void client_drop(struct client *client, enum limit limit, const char *why)
{
    report_closing(client, limit, why);
    client_hang_up(client);
}

static void on_stream_failure(struct client *client)
{
    if (errno == ENOMEM) {
        client_drop(client, LIMIT_MEMORY_DROPPED, "out of memory; see max_memory");
    } else if (errno == EPROTO) {
        if (tls_peer_was_plain())
            socket_say_last_words(client->stream.fd, SPAN("SERVER_ERROR this port needs TLS\r\n"));
        client_drop(client, LIMIT_HANDSHAKE, tls_failure());
    } else {
        client_hang_up(client);
    }
}

static void answer(struct client *client, struct slot *slot, const struct reply *reply)
{
    if (slot->started_us)
        meter_finish(client->clients->router, slot, reply);
    slot_answer(slot, reply);
}

static void on_reply(struct request *request, const struct reply *reply)
{
    struct slot *slot = CONTAINER_OF(request, struct slot, request);
    struct client *client = CONTAINER_OF(slot->slots, struct client, slots);
    answer(client, slot, reply);
    if (--client->open_requests == 0) {
        view_release(client->view);
        client->view = NULL;
        client->running_alone = false;
    }
    client_touch(client);
}

/* Commands on keys are routed together, so that their keys can be hashed together. */
struct batch {
    struct request *requests[HASH_BATCH_KEYS];
    size_t count;
};

static struct view *open_requests(struct client *client, size_t count)
{
    if (client->open_requests == 0)
        client->view = view_hold(client->clients->router->view);
    client->open_requests += count;
    return client->view;
}

static void send_batch(struct client *client, struct batch *batch)
{
    if (batch->count)
        route_batch(open_requests(client, batch->count), client->entrance, batch->requests,
                    batch->count);
    batch->count = 0;
}

static void send_parked(struct client *client)
{
    struct request *request = &client->parked->request;
    client->parked = NULL;
    client->running_alone = true;
    route_everywhere(open_requests(client, 1), client->entrance, request);
}

static void dispatch(struct client *client, struct batch *batch, struct slot *slot)
{
    const struct command *command = &slot->request.command;
    slot->request.done = on_reply;
    if (command->verb == VERB_NONE) {
        answer(client, slot, NULL);
        client_touch(client);
    } else if (command_has(command, TRAIT_EVERYWHERE)) {
        client->parked = slot;
        client_touch(client);
    } else {
        batch->requests[batch->count++] = &slot->request;
        if (batch->count == HASH_BATCH_KEYS)
            send_batch(client, batch);
    }
}

/* After a reload a key may take another connection, so a client's earlier requests finish first. */
static bool can_take_command(const struct client *client, bool frugal)
{
    return slots_have_room(&client->slots, frugal) && !client->running_alone && !client->parked &&
           (!client->view || client->view == client->clients->router->view);
}

static void pause_parsing(struct client *client)
{
    client->paused = true;
    if (!client->was_ever_paused && !slots_have_room(&client->slots, false)) {
        client->was_ever_paused = true;
        limit_count(LIMIT_PIPELINE);
    }
}

static void report_excess(const struct client *client, enum limit limit)
{
    char peer[PEER_NAME_BYTES];
    if (limit == LIMIT_LINE) {
        report_closing(client, limit, "it sent too long a line");
        return;
    }
    limit_count(limit);
    if (limit == LIMIT_SIGN_IN)
        log_write(LOG_WARNING, "client %s gave a wrong name or password",
                  socket_peer_name(client->stream.fd, peer));
}

static void take_no_more(struct client *client, enum parse_status status)
{
    if (status != PARSE_CLOSE)
        report_closing(client, LIMIT_MEMORY_DROPPED, "out of memory; see max_memory");
    client->quitting = true;
    input_free(&client->stream.input);
    client_touch(client);
}

static void parse_input(struct client *client)
{
    struct input *input = &client->stream.input;
    const struct proxy_config *settings = clients_settings(client->clients);
    uint64_t max_value_bytes = size_min(settings->max_value_bytes, budget_largest_bytes());
    client->parser.credentials = settings->files.auth_file ? settings->credentials : NULL;
    uint64_t metered_us = client->clients->census->metered ? clock_now_us() : 0;
    bool frugal = budget_has_reached(PRESSURE_TIGHT);
    struct batch batch;
    batch.count = 0;
    client->paused = false;
    while (input->unread.bytes.length && input->unread.bytes.length >= input->needed_bytes) {
        if (!can_take_command(client, frugal)) {
            pause_parsing(client);
            break;
        }
        struct parsed parsed;
        enum parse_status status =
            parser_next(&client->parser, input->unread, max_value_bytes, &parsed);
        input_consume(input, parsed.used_bytes);
        input->needed_bytes = parsed.needed_bytes;
        if (parsed.exceeded)
            report_excess(client, parsed.exceeded);
        if (status == PARSE_MORE)
            break;
        struct slot *slot = status == PARSE_COMMAND ? slots_add(&client->slots, &parsed) : NULL;
        if (!slot) {
            take_no_more(client, status);
            break;
        }
        client->moved_bytes = PROGRESS_BYTES;
        if (metered_us)
            meter_start(client->clients->router, slot, client->entrance, metered_us);
        dispatch(client, &batch, slot);
    }
    send_batch(client, &batch);
    input_settle(input);
    if (input->unread.bytes.length || client->parser.skip_bytes)
        patrol_schedule(&client->clients->patrol);
}

/* All that the input holds belongs to the one command, so no other can be refused. */
void client_refuse_value(struct client *client)
{
    struct input *input = &client->stream.input;
    if (!input->needed_bytes) {
        report_closing(client, LIMIT_MEMORY_REFUSED, "no memory for its line; see max_memory");
        client->starved = false;
        take_no_more(client, PARSE_CLOSE);
        return;
    }
    if (!can_take_command(client, true))
        return;
    input->needed_bytes = 0;
    client->parser.starved = true;
    parse_input(client);
    client->parser.starved = client->starved = false;
    client_touch(client);
}

/* The rest of a long command stays in the socket until there is memory for it. */
static bool starves(struct client *client)
{
    struct input *input = &client->stream.input;
    size_t growth_bytes = input_growth_bytes(input);
    size_t room_bytes = 0;
    if (!growth_bytes || (budget_admits(growth_bytes) && input_reserve(input, &room_bytes)))
        return false;
    if (!input->needed_bytes &&
        growth_bytes + input->unread.bytes.length > budget_largest_bytes()) {
        client_refuse_value(client);
        return true;
    }
    if (client->posture != POSTURE_STARVED)
        limit_count(LIMIT_MEMORY_PAUSED);
    client->starved = true;
    stream_set_reading(&client->stream, false);
    patrol_alarm(&client->clients->patrol);
    return true;
}

static void read_commands(struct client *client)
{
    struct input *input = &client->stream.input;
    size_t bytes_before = input->unread.bytes.length;
    input->frugal = budget_has_reached(PRESSURE_TIGHT);
    if (bytes_before && starves(client))
        return;
    enum stream_status status = stream_read(&client->stream);
    if (status == STREAM_FAILED) {
        on_stream_failure(client);
        return;
    }
    size_t bytes = input->unread.bytes.length - bytes_before;
    if (client->owed_bytes)
        client->owed_bytes = size_min(client->owed_bytes - size_min(client->owed_bytes, bytes),
                                      stream_waiting_bytes(&client->stream));
    client->moved_bytes += bytes;
    client->has_spoken |= bytes > 0;
    client->ended = status == STREAM_ENDED;
    parse_input(client);
    if (client->ended || client->draining)
        client_touch(client);
}

static bool is_inside_command(const struct client *client)
{
    return client->stream.input.unread.bytes.length || client->parser.skip_bytes;
}

static bool wants_input(const struct client *client)
{
    bool awaited = !client->has_spoken && client->clients->in_grace;
    return !client->ended && !client->quitting &&
           (!client->draining || is_inside_command(client) || client->owed_bytes || awaited);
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
        /* Only now, so that a client that pauses and sends no more costs no epoll_ctl. */
        stream_set_reading(&client->stream, false);
    }
}

static void destroy(struct client *client)
{
    stream_close(&client->stream);
    LIST_REMOVE(client, link);
    client->clients->count--;
    client->clients->census->clients_now--;
    free(client);
}

static void on_linger(evutil_socket_t fd, short events, void *argument)
{
    struct client *client = argument;
    bool ended = (events & EV_READ) && stream_read(&client->stream) != STREAM_OK;
    input_free(&client->stream.input);
    if (ended || !socket_has_undelivered(fd) || clock_now_ms() >= client->linger_until_ms)
        client_hang_up(client);
}

/* If more comes from the client after close(), the kernel resets the connection and drops the
 * answers that it has not delivered yet. So the socket stays open until it has. */
static void close_gently(struct client *client)
{
    struct stream *stream = &client->stream;
    if (client->ended || !socket_has_undelivered(stream->fd)) {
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
    client->moved_bytes += bytes_before - slots->output->bytes;
    if (client->stream.awaiting_writable)
        patrol_schedule(&client->clients->patrol);
}

static void go_on(struct client *client)
{
    if (client->paused)
        parse_input(client);
    if (client->paused || client->starved)
        return;
    if (wants_input(client))
        stream_set_reading(&client->stream, true);
    else if (!client->slots.first && client->stream.output.bytes == 0)
        close_gently(client);
}

static void on_turn_end(struct task *task)
{
    struct client *client = CONTAINER_OF(task, struct client, turn_end);
    struct slot *parked = client->parked;
    if (client->stream.fd < 0) {
        if (parked) {
            client->parked = NULL;
            slot_answer(parked, &(struct reply){REPLY_FAILED, SPAN_INIT("\r\n")});
        }
        if (!client->slots.first)
            destroy(client);
        return;
    }
    if (parked && client->open_requests == 0)
        send_parked(client);
    write_answers(client);
    if (client->stream.fd >= 0 && !client->linger_until_ms)
        go_on(client);
}

/* A Unix socket stays plain. */
static struct ssl_ctx_st *tls_context_of(const struct clients *clients, size_t entrance)
{
    const struct credentials *credentials = clients_settings(clients)->credentials;
    const struct address *address = &clients->router->view->topology->entrances[entrance].address;
    return credentials && address->kind != ADDRESS_SOCKET ? credentials->tls : NULL;
}

struct client *client_create(struct clients *clients, int fd, size_t entrance)
{
    struct client *client = calloc(1, sizeof *client);
    struct ssl_ctx_st *context = tls_context_of(clients, entrance);
    struct ssl_st *tls = client && context ? tls_create(context, fd, NULL) : NULL;
    if (!client || (context && !tls)) {
        free(client);
        return NULL;
    }
    client->clients = clients;
    client->entrance = entrance;
    client->turn_end.run = on_turn_end;
    stream_open(&client->stream, clients->loop, fd, on_ready, client);
    stream_secure(&client->stream, tls);
    slots_setup(&client->slots, &client->stream.output);
    LIST_INSERT_HEAD(&clients->list, client, link);
    if (tls || clients_settings(clients)->idle_timeout_ms)
        patrol_schedule(&clients->patrol);
    return client;
}

enum posture client_posture(const struct client *client)
{
    if (client->stream.fd < 0 || client->linger_until_ms)
        return POSTURE_SERVED;
    if (client->stream.tls && !client->has_spoken && !tls_is_established(client->stream.tls))
        return POSTURE_GREETING;
    if (client->stream.awaiting_writable)
        return POSTURE_STALLED;
    if (client->starved)
        return POSTURE_STARVED;
    if (is_inside_command(client) && !client->paused && !client->ended)
        return POSTURE_STALLED;
    return client->slots.first || client->paused ? POSTURE_SERVED : POSTURE_IDLE;
}

size_t client_weight_bytes(const struct client *client)
{
    const struct block *block = client->stream.input.unread.block;
    return (block ? block->capacity : 0) + client->stream.output.bytes + client->slots.held_bytes;
}
