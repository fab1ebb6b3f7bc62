#include "client/monitor.h"

#include "base/core/clock.h"
#include "base/memory/budget.h"
#include "base/memory/recycle.h"
#include "client/client.h"
#include "client/dispatch.h"
#include "net/socket.h"

enum { ROUND_MS = 1000, HURRIED_ROUND_MS = 20, HANDSHAKE_MS = 5000 };
/* While memory is short: when a client counts as stalled, and how long one waits for memory. */
enum { SHORT_STALL_MS = 500, STARVATION_MS = 5000 };
/* Dropping a client that is lighter and has not stalled would do more harm than good. */
#define HEAVY_BYTES (16 * KIB)
#define PROGRESS_BYTES (16 * KIB)

struct round {
    struct clients *clients;
    uint64_t now_ms;
    size_t heaviest_bytes;
    size_t heaviest_stalled_bytes;
    bool has_starved;
    bool has_deadlines;
};

static bool has_stalled(const struct round *round, const struct client *client)
{
    return (client->posture == POSTURE_STALLED || client->posture == POSTURE_STRANGER) &&
           round->now_ms - client->still_since_ms >= SHORT_STALL_MS;
}

/* The kernel takes more answers only when much of its buffer has gone, so a steady reader shows
 * only in that buffer. */
static void observe_socket(struct client *client)
{
    size_t bytes = client->stream.awaiting_writable && client->stream.fd >= 0
                       ? socket_undelivered_bytes(client->stream.fd)
                       : 0;
    if (bytes < client->undelivered_bytes)
        client->moved_bytes += client->undelivered_bytes - bytes;
    client->undelivered_bytes = bytes;
}

/* While memory is short, whoever holds much must also move much. */
static size_t progress_bytes(const struct round *round, const struct client *client)
{
    bool hurried = round->clients->patrol.hurried;
    return size_max(PROGRESS_BYTES, hurried ? client_weight_bytes(client) / 8 : 0);
}

static void observe(const struct round *round, struct client *client)
{
    enum posture posture = client_posture(client);
    observe_socket(client);
    bool moved =
        posture != POSTURE_STRANGER && client->moved_bytes >= progress_bytes(round, client);
    if (posture != client->posture || moved) {
        client->posture = posture;
        client->moved_bytes = 0;
        client->still_since_ms = round->now_ms;
    }
}

static void attend_starved(struct round *round, struct client *client)
{
    round->has_starved = true;
    if (round->now_ms - client->still_since_ms >= STARVATION_MS) {
        intake_refuse_value(client);
    } else if (budget_admits(input_growth_bytes(&client->stream.input))) {
        client->starved = false;
        client_touch(client);
    }
}

struct deadline {
    uint64_t limit_ms; /* 0: none */
    enum limit limit;
    const char *why;
};

static struct deadline deadline_of(const struct client *client, const struct proxy_config *settings)
{
    switch (client->posture) {
    case POSTURE_HANDSHAKE:
        return (struct deadline){HANDSHAKE_MS, LIMIT_HANDSHAKE, "its TLS handshake took too long"};
    case POSTURE_STRANGER:
        return (struct deadline){settings->stall_timeout_ms, LIMIT_STALL,
                                 "it has not signed in within stall_timeout"};
    case POSTURE_IDLE:
        return (struct deadline){settings->idle_timeout_ms, LIMIT_IDLE,
                                 "it was silent for idle_timeout"};
    case POSTURE_STALLED:
        return (struct deadline){settings->stall_timeout_ms, LIMIT_STALL,
                                 client->stream.awaiting_writable
                                     ? "it has not read its answers for stall_timeout"
                                     : "it has left a command unfinished for stall_timeout"};
    default:
        return (struct deadline){0};
    }
}

static void hold_to_deadline(struct round *round, struct client *client)
{
    const struct proxy_config *settings = clients_settings(round->clients);
    struct deadline deadline = deadline_of(client, settings);
    round->has_deadlines |= deadline.limit_ms || settings->idle_timeout_ms || client->paused ||
                            client->posture == POSTURE_STALLED;
    if (client->posture == POSTURE_STARVED)
        attend_starved(round, client);
    else if (deadline.limit_ms && round->now_ms - client->still_since_ms >= deadline.limit_ms)
        client_drop(client, deadline.limit, deadline.why);
}

static void visit_all(struct round *round)
{
    for (struct client *client = LIST_FIRST(&round->clients->list); client;
         client = LIST_NEXT(client, link)) {
        observe(round, client);
        hold_to_deadline(round, client);
        size_t bytes = client_weight_bytes(client);
        round->heaviest_bytes = size_max(round->heaviest_bytes, bytes);
        if (has_stalled(round, client))
            round->heaviest_stalled_bytes = size_max(round->heaviest_stalled_bytes, bytes);
    }
}

/* Publishes this worker's findings, and replaces them with those of all workers. */
static void confer(struct patrol *patrol, struct round *round)
{
    patrol->heaviest_bytes = round->heaviest_bytes;
    patrol->heaviest_stalled_bytes = round->heaviest_stalled_bytes;
    patrol->has_starved = round->has_starved;
    for (const struct patrol *other = patrol->next; other != patrol; other = other->next) {
        round->heaviest_bytes = size_max(round->heaviest_bytes, other->heaviest_bytes);
        round->heaviest_stalled_bytes =
            size_max(round->heaviest_stalled_bytes, other->heaviest_stalled_bytes);
        round->has_starved |= other->has_starved;
    }
}

/* Whoever has half the weight of the heaviest counts as heaviest, so that no sorting is needed. */
static void shed(const struct round *round, bool only_stalled, size_t least_bytes,
                 enum pressure down_to)
{
    for (struct client *client = LIST_FIRST(&round->clients->list); client;
         client = LIST_NEXT(client, link)) {
        if (client_weight_bytes(client) <= least_bytes ||
            (only_stalled && !has_stalled(round, client)))
            continue;
        if (!budget_has_reached(down_to) && !(only_stalled && round->has_starved))
            return;
        client_drop(client, LIMIT_MEMORY_DROPPED,
                    "memory is short and it holds the most; see max_memory");
        recycle_teardown();
    }
}

static void relieve(const struct round *round)
{
    recycle_teardown();
    if (round->heaviest_stalled_bytes > (budget_has_reached(PRESSURE_TIGHT) ? 0 : HEAVY_BYTES))
        shed(round, true, round->heaviest_stalled_bytes / 2, PRESSURE_HIGH);
    if (budget_has_reached(PRESSURE_CRITICAL))
        shed(round, false, size_max(round->heaviest_bytes / 2, HEAVY_BYTES), PRESSURE_CRITICAL);
}

static uint64_t pause_ms(const struct proxy_config *settings)
{
    uint64_t pause = ROUND_MS;
    if (settings->idle_timeout_ms)
        pause = size_min(pause, settings->idle_timeout_ms / 4);
    if (settings->stall_timeout_ms)
        pause = size_min(pause, settings->stall_timeout_ms / 4);
    return pause;
}

static void make_round(struct patrol *patrol)
{
    struct round round = {CONTAINER_OF(patrol, struct clients, patrol), clock_now_ms()};
    if (patrol->stopped || !round.clients->router->view)
        return;
    visit_all(&round);
    confer(patrol, &round);
    patrol->hurried = round.has_starved || budget_has_reached(PRESSURE_TIGHT);
    if (patrol->hurried) {
        relieve(&round);
    } else if (round.now_ms >= patrol->trim_due_ms) {
        patrol->has_spare_memory = recycle_trim() || round.heaviest_bytes;
        patrol->trim_due_ms = round.now_ms + PATROL_TRIM_MS;
    }
    patrol->scheduled = patrol->hurried || round.has_deadlines || patrol->has_spare_memory;
    if (patrol->scheduled)
        wheel_start(&patrol->loop->wheel, &patrol->timer,
                    patrol->hurried ? HURRIED_ROUND_MS : pause_ms(clients_settings(round.clients)));
}

static void on_timer(struct timer *timer)
{
    make_round(CONTAINER_OF(timer, struct patrol, timer));
}

static void on_call(struct task *task)
{
    make_round(CONTAINER_OF(task, struct patrol, call));
}

static void on_alarm(struct task *task)
{
    struct patrol *patrol = CONTAINER_OF(task, struct patrol, alarm);
    make_round(patrol);
    for (struct patrol *other = patrol->next; patrol->hurried && other != patrol;
         other = other->next)
        loop_post(other->loop, &other->call);
}

static void on_allocation(void *argument)
{
    struct patrol *patrol = argument;
    patrol->has_spare_memory = true;
    if (budget_has_reached(patrol->hurried ? PRESSURE_CRITICAL : PRESSURE_TIGHT))
        patrol_wake(patrol);
    else
        patrol_schedule(patrol);
}

void patrol_setup(struct patrol *patrol, struct loop *loop, struct patrol *next)
{
    *patrol =
        (struct patrol){.loop = loop, .next = next, .alarm.run = on_alarm, .call.run = on_call};
    patrol->timer.run = on_timer;
}

void patrol_start(struct patrol *patrol)
{
    recycle_watch(on_allocation, patrol);
}

void patrol_stop(struct patrol *patrol)
{
    patrol->stopped = true;
    wheel_cancel(&patrol->timer);
}
