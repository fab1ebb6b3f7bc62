#include "client/dispatch.h"

#include "base/core/clock.h"
#include "base/log/log.h"
#include "base/memory/budget.h"
#include "client/meter.h"
#include "net/socket.h"
#include "protocol/client/parser.h"
#include "route/route.h"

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
    route_end_request(request);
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
        route_batch(open_requests(client, batch->count), client->frontend, batch->requests,
                    batch->count);
    batch->count = 0;
}

void dispatch_send_parked(struct client *client)
{
    struct request *request = &client->parked->request;
    client->parked = NULL;
    client->running_alone = true;
    char peer[PEER_NAME_BYTES];
    route_everywhere(open_requests(client, 1), client->frontend,
                     socket_peer_name(client->stream.fd, peer), request);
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

/* Whether the client may start another command. After a reload, the client's earlier requests must
 * finish first: a key may now take another connection, where a later command could overtake
 * them. */
static bool can_take_command(const struct client *client, bool low_memory)
{
    return slots_have_room(&client->slots, low_memory) && !client->running_alone &&
           !client->parked && (!client->view || client->view == client->clients->router->view);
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
        client_report_closing(client, limit, "it sent too long a line");
        return;
    }
    limit_count(limit);
    if (limit == LIMIT_AUTH)
        log_write(LOG_WARNING, "client %s gave a wrong name or password",
                  socket_peer_name(client->stream.fd, peer));
}

static void stop_parsing(struct client *client, enum parse_status status)
{
    if (status != PARSE_CLOSE)
        client_report_closing(client, LIMIT_MEMORY_DROPPED, "out of memory; see max_memory");
    client->quitting = true;
    client->paused = false;
    input_free(&client->stream.input);
    client_touch(client);
}

void dispatch_parse(struct client *client)
{
    struct input *input = &client->stream.input;
    const struct proxy_config *settings = clients_settings(client->clients);
    uint64_t max_value_bytes = size_min(settings->max_value_bytes, budget_largest_bytes());
    client->parser.credentials = settings->files.auth_file ? settings->credentials : NULL;
    uint64_t metered_us = client->clients->process_stats->metered ? clock_now_us() : 0;
    bool low_memory = budget_has_reached(PRESSURE_TIGHT);
    struct batch batch;
    batch.count = 0;
    client->paused = false;
    while (input->unread.bytes.length && input->unread.bytes.length >= input->needed_bytes) {
        if (!can_take_command(client, low_memory)) {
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
            stop_parsing(client, status);
            break;
        }
        client->transferred_bytes = WHOLE_PROGRESS_BYTES;
        if (metered_us)
            meter_start(client->clients->router, slot, client->frontend, metered_us);
        dispatch(client, &batch, slot);
    }
    send_batch(client, &batch);
    if (client->parser.closing)
        stop_parsing(client, PARSE_CLOSE);
    input_trim(input);
    if (input->unread.bytes.length || client->parser.skip_bytes)
        monitor_schedule(&client->clients->monitor);
}

/* The input holds only the one incomplete command, so `no_memory_for_value` cannot refuse another
 * command. */
void dispatch_refuse_value(struct client *client)
{
    struct input *input = &client->stream.input;
    if (!input->needed_bytes) {
        client_report_closing(client, LIMIT_MEMORY_REFUSED,
                              "no memory for its line; see max_memory");
        client->awaiting_memory = false;
        stop_parsing(client, PARSE_CLOSE);
        return;
    }
    if (!can_take_command(client, true))
        return;
    input->needed_bytes = 0;
    client->parser.no_memory_for_value = true;
    dispatch_parse(client);
    client->parser.no_memory_for_value = client->awaiting_memory = false;
    client_touch(client);
}

bool dispatch_must_await_memory(struct client *client)
{
    struct input *input = &client->stream.input;
    size_t growth_bytes = input_growth_bytes(input);
    size_t room_bytes = 0;
    if (!growth_bytes || (budget_has_room(growth_bytes) && input_reserve(input, &room_bytes)))
        return false;
    if (!input->needed_bytes &&
        growth_bytes + input->unread.bytes.length > budget_largest_bytes()) {
        dispatch_refuse_value(client);
        return true;
    }
    if (client->wait_state != CLIENT_AWAITING_MEMORY)
        limit_count(LIMIT_MEMORY_PAUSED);
    client->awaiting_memory = true;
    stream_set_reading(&client->stream, false);
    monitor_report_low_memory(&client->clients->monitor);
    return true;
}
