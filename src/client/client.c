#include "client/client.h"

#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/socket.h"
#include "base/stream.h"
#include "client/meter.h"
#include "route/route.h"

/* Part of a multi-get's answer is not worth a write of its own below this size. */
#define PARTIAL_WRITE_BYTES (32 * KIB)
enum { LINGER_POLL_MS = 20, LINGER_LIMIT_MS = 5000, GRACE_MS = 250 };

struct client {
    struct clients *clients;
    size_t entrance;
    struct task turn_end;
    struct parser parser;
    struct slots slots;

    /* Requests that are routed and have no reply yet, and the view that they are all under. */
    size_t open_requests;
    struct view *view;
    /* A command for every server runs alone: it is parked until the others have completed. */
    struct slot *parked;
    bool running_alone;

    /* Parsing has stopped with input left, until there is room again. */
    bool paused;
    bool has_spoken;
    /* The client will send no more; it has asked for no more; the proxy is shutting down. */
    bool ended;
    bool quitting;
    bool draining;
    /* What had reached the socket when the drain began, and has not been read yet. */
    size_t owed_bytes;
    uint64_t linger_until_ms;

    struct stream stream;
    LIST_ENTRY(client) link;
};

static void touch(struct client *client)
{
    loop_defer(client->clients->loop, &client->turn_end);
}

/* The client stays in memory, and its answers are thrown away, until its requests complete. */
static void hang_up(struct client *client)
{
    stream_close(&client->stream);
    client->quitting = true;
    client->paused = false;
    touch(client);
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
    touch(client);
}

static void dispatch(struct client *client, struct slot *slot)
{
    const struct command *command = &slot->request.command;
    if (command->verb == VERB_NONE) {
        answer(client, slot, NULL);
        touch(client);
        return;
    }
    if (command_has(command, TRAIT_EVERYWHERE)) {
        client->running_alone = true;
        if (client->open_requests) {
            client->parked = slot;
            return;
        }
    }
    if (client->open_requests++ == 0)
        client->view = view_hold(client->clients->router->view);
    slot->request.done = on_reply;
    route_request(client->view, client->entrance, &slot->request);
}

/* After a reload a key may take another connection, so a client's earlier requests finish first. */
static bool can_take_command(const struct client *client)
{
    return slots_have_room(&client->slots) && !client->running_alone && !client->parked &&
           (!client->view || client->view == client->clients->router->view);
}

static void parse_input(struct client *client)
{
    struct input *input = &client->stream.input;
    uint64_t max_value_bytes =
        client->clients->router->view->topology->config->proxy.max_value_bytes;
    uint64_t metered_us = client->clients->census->metered ? clock_now_us() : 0;
    client->paused = false;
    while (input->unread.bytes.length && input->unread.bytes.length >= input->needed_bytes) {
        if (!can_take_command(client)) {
            client->paused = true;
            break;
        }
        struct parsed parsed;
        enum parse_status status =
            parser_next(&client->parser, input->unread, max_value_bytes, &parsed);
        input_consume(input, parsed.used_bytes);
        input->needed_bytes = parsed.needed_bytes;
        if (status == PARSE_MORE)
            break;
        struct slot *slot = status == PARSE_COMMAND ? slots_add(&client->slots, &parsed) : NULL;
        if (!slot) {
            client->quitting = true;
            input_free(input);
            touch(client);
            return;
        }
        if (metered_us)
            meter_start(client->clients->router, slot, client->entrance, metered_us);
        dispatch(client, slot);
    }
    input_settle(input);
}

static void read_commands(struct client *client)
{
    const struct span *unread = &client->stream.input.unread.bytes;
    size_t bytes_before = unread->length;
    enum stream_status status = stream_read(&client->stream);
    if (status == STREAM_FAILED) {
        hang_up(client);
        return;
    }
    client->owed_bytes -= size_min(client->owed_bytes, unread->length - bytes_before);
    client->has_spoken = true;
    client->ended = status == STREAM_ENDED;
    parse_input(client);
    if (client->ended || client->draining)
        touch(client);
}

static bool wants_input(const struct client *client)
{
    bool inside_command = client->stream.input.unread.bytes.length || client->parser.skip_bytes;
    bool awaited = !client->has_spoken && client->clients->in_grace;
    return !client->ended && !client->quitting &&
           (!client->draining || inside_command || client->owed_bytes || awaited);
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    struct client *client = argument;
    if (events & EV_WRITE) {
        stream_became_writable(&client->stream);
        client->slots.completed = true;
        touch(client);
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
        hang_up(client);
}

/* If more comes from the client after close(), the kernel resets the connection and drops the
 * answers that it has not delivered yet. So the socket stays open until it has. */
static void close_gently(struct client *client)
{
    struct stream *stream = &client->stream;
    if (client->ended || !socket_has_undelivered(stream->fd)) {
        hang_up(client);
        return;
    }
    shutdown(stream->fd, SHUT_WR);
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
    if (stream_write(&client->stream) == STREAM_FAILED)
        hang_up(client);
}

static void go_on(struct client *client)
{
    if (client->paused)
        parse_input(client);
    if (client->paused)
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
        output_clear(&client->stream.output);
        if (!client->slots.first)
            destroy(client);
        return;
    }
    if (parked && client->open_requests == 0) {
        client->parked = NULL;
        dispatch(client, parked);
    }
    write_answers(client);
    if (client->stream.fd >= 0 && !client->linger_until_ms)
        go_on(client);
}

void clients_expect(struct clients *clients)
{
    clients->count++;
    clients->census->clients_now++;
    clients->census->clients_ever++;
}

void clients_refuse(struct clients *clients, int fd)
{
    close(fd);
    clients->count--;
    clients->census->clients_now--;
}

void clients_add(struct clients *clients, int fd, size_t entrance)
{
    struct client *client = calloc(1, sizeof *client);
    if (!client) {
        clients_refuse(clients, fd);
        return;
    }
    client->clients = clients;
    client->entrance = entrance;
    client->turn_end.run = on_turn_end;
    stream_open(&client->stream, clients->loop, fd, on_ready, client);
    slots_setup(&client->slots, &client->stream.output);
    LIST_INSERT_HEAD(&clients->list, client, link);
}

static size_t bytes_in_socket(const struct stream *stream)
{
    int bytes = 0;
    return stream->fd >= 0 && ioctl(stream->fd, FIONREAD, &bytes) == 0 ? (size_t)bytes : 0;
}

static void on_grace_end(evutil_socket_t fd, short events, void *argument)
{
    struct clients *clients = argument;
    clients->in_grace = false;
    for (struct client *client = LIST_FIRST(&clients->list); client;
         client = LIST_NEXT(client, link))
        touch(client);
}

void clients_drain(struct clients *clients)
{
    clients->in_grace = true;
    evtimer_assign(&clients->grace, clients->loop->base, on_grace_end, clients);
    loop_start_timer(&clients->grace, GRACE_MS);
    for (struct client *client = LIST_FIRST(&clients->list); client;
         client = LIST_NEXT(client, link)) {
        client->owed_bytes = bytes_in_socket(&client->stream);
        client->draining = true;
        touch(client);
    }
}

void clients_abort(struct clients *clients)
{
    if (clients->in_grace)
        event_del(&clients->grace);
    for (struct client *client = LIST_FIRST(&clients->list); client;
         client = LIST_NEXT(client, link))
        hang_up(client);
}
