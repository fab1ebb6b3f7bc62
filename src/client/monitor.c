#include "client/monitor.h"

#include "base/core/clock.h"
#include "base/memory/budget.h"
#include "base/memory/recycle.h"
#include "client/client.h"
#include "client/dispatch.h"
#include "net/socket.h"

enum { ROUND_MS = 1000, LOW_MEMORY_ROUND_MS = 20, HANDSHAKE_MS = 5000 };
/* While memory is short: how long without progress makes a client stalled, and how long a client
 * waits for memory. */
enum { LOW_MEMORY_STALL_MS = 500, MEMORY_WAIT_MS = 5000 };
/* A client that holds no more than this is dropped for memory only if it has stalled. Otherwise
 * dropping it would do more harm than good. */
#define HEAVY_BYTES (16 * KIB)
#define PROGRESS_BYTES (16 * KIB)

struct round {
    struct clients *clients;
    uint64_t now_ms;
    size_t heaviest_bytes;
    size_t heaviest_stalled_bytes;
    bool any_awaiting_memory;
    bool has_deadlines;
};

static bool has_stalled(const struct round *round, const struct client *client)
{
    return (client->wait_state == CLIENT_STALLED || client->wait_state == CLIENT_UNAUTHENTICATED) &&
           round->now_ms - client->waiting_since_ms >= LOW_MEMORY_STALL_MS;
}

/* Counts the bytes that have left the socket's send buffer as progress. The kernel accepts more
 * answers only when much of that buffer is free, so the proxy's own writes do not show a client
 * that reads slowly and steadily. */
static void observe_socket(struct client *client)
{
    size_t bytes = client->stream.awaiting_writable && !client->hung_up
                       ? socket_undelivered_bytes(client->stream.fd)
                       : 0;
    if (bytes < client->undelivered_bytes)
        client->transferred_bytes += client->undelivered_bytes - bytes;
    client->undelivered_bytes = bytes;
}

/* The bytes that a client must transfer to count as making progress. When memory is short, that is
 * at least an eighth of the bytes that it holds. */
static size_t progress_bytes(const struct round *round, const struct client *client)
{
    bool low_memory = round->clients->monitor.low_memory;
    return size_max(PROGRESS_BYTES, low_memory ? client_weight_bytes(client) / 8 : 0);
}

static void observe(const struct round *round, struct client *client)
{
    enum wait_state wait_state = client_wait_state(client);
    observe_socket(client);
    bool progressed = wait_state != CLIENT_UNAUTHENTICATED &&
                      client->transferred_bytes >= progress_bytes(round, client);
    if (wait_state != client->wait_state || progressed) {
        client->wait_state = wait_state;
        client->transferred_bytes = 0;
        client->waiting_since_ms = round->now_ms;
    }
}

static void check_awaiting_memory(struct round *round, struct client *client)
{
    round->any_awaiting_memory = true;
    if (round->now_ms - client->waiting_since_ms >= MEMORY_WAIT_MS) {
        dispatch_refuse_value(client);
    } else if (budget_has_room(input_growth_bytes(&client->stream.input))) {
        client->awaiting_memory = false;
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
    switch (client->wait_state) {
    case CLIENT_IN_HANDSHAKE:
        return (struct deadline){HANDSHAKE_MS, LIMIT_HANDSHAKE, "its TLS handshake took too long"};
    case CLIENT_UNAUTHENTICATED:
        return (struct deadline){settings->stall_timeout_ms, LIMIT_STALL,
                                 "it has not signed in within stall_timeout"};
    case CLIENT_IDLE:
        return (struct deadline){settings->idle_timeout_ms, LIMIT_IDLE,
                                 "it was silent for idle_timeout"};
    case CLIENT_STALLED:
        return (struct deadline){settings->stall_timeout_ms, LIMIT_STALL,
                                 client->stream.awaiting_writable
                                     ? "it has not read its answers for stall_timeout"
                                     : "it has left a command unfinished for stall_timeout"};
    default:
        return (struct deadline){0};
    }
}

static void enforce_deadline(struct round *round, struct client *client)
{
    const struct proxy_config *settings = clients_settings(round->clients);
    struct deadline deadline = deadline_of(client, settings);
    round->has_deadlines |= deadline.limit_ms || settings->idle_timeout_ms || client->paused ||
                            client->wait_state == CLIENT_STALLED;
    if (client->wait_state == CLIENT_AWAITING_MEMORY)
        check_awaiting_memory(round, client);
    else if (deadline.limit_ms && round->now_ms - client->waiting_since_ms >= deadline.limit_ms)
        client_drop(client, deadline.limit, deadline.why);
}

static void check_all(struct round *round)
{
    for (struct client *client = LIST_FIRST(&round->clients->list); client;
         client = LIST_NEXT(client, link)) {
        observe(round, client);
        enforce_deadline(round, client);
        size_t bytes = client_weight_bytes(client);
        round->heaviest_bytes = size_max(round->heaviest_bytes, bytes);
        if (has_stalled(round, client))
            round->heaviest_stalled_bytes = size_max(round->heaviest_stalled_bytes, bytes);
    }
}

/* Publishes this worker's findings, and replaces them with those of all workers. */
static void exchange_findings(struct monitor *monitor, struct round *round)
{
    monitor->heaviest_bytes = round->heaviest_bytes;
    monitor->heaviest_stalled_bytes = round->heaviest_stalled_bytes;
    monitor->any_awaiting_memory = round->any_awaiting_memory;
    for (const struct monitor *other = monitor->next; other != monitor; other = other->next) {
        round->heaviest_bytes = size_max(round->heaviest_bytes, other->heaviest_bytes);
        round->heaviest_stalled_bytes =
            size_max(round->heaviest_stalled_bytes, other->heaviest_stalled_bytes);
        round->any_awaiting_memory |= other->any_awaiting_memory;
    }
}

/* Drops clients that hold more than `least_bytes`, until the pressure is below `down_to`. Stalled
 * clients are dropped beyond that while any client awaits memory. The caller passes half the weight
 * of the heaviest client, so that no sorting is needed. */
static void drop_heaviest(const struct round *round, bool only_stalled, size_t least_bytes,
                          enum pressure down_to)
{
    for (struct client *client = LIST_FIRST(&round->clients->list); client;
         client = LIST_NEXT(client, link)) {
        if (client_weight_bytes(client) <= least_bytes ||
            (only_stalled && !has_stalled(round, client)))
            continue;
        if (!budget_has_reached(down_to) && !(only_stalled && round->any_awaiting_memory))
            return;
        client_drop(client, LIMIT_MEMORY_DROPPED,
                    "memory is short and it holds the most; see max_memory");
        recycle_teardown();
    }
}

static void free_memory(const struct round *round)
{
    recycle_teardown();
    if (round->heaviest_stalled_bytes > (budget_has_reached(PRESSURE_TIGHT) ? 0 : HEAVY_BYTES))
        drop_heaviest(round, true, round->heaviest_stalled_bytes / 2, PRESSURE_HIGH);
    if (budget_has_reached(PRESSURE_CRITICAL))
        drop_heaviest(round, false, size_max(round->heaviest_bytes / 2, HEAVY_BYTES),
                      PRESSURE_CRITICAL);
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

static void make_round(struct monitor *monitor)
{
    struct round round = {CONTAINER_OF(monitor, struct clients, monitor), clock_now_ms()};
    if (monitor->stopped || !round.clients->router->view)
        return;
    check_all(&round);
    exchange_findings(monitor, &round);
    monitor->low_memory = round.any_awaiting_memory || budget_has_reached(PRESSURE_TIGHT);
    if (monitor->low_memory) {
        free_memory(&round);
    } else if (round.now_ms >= monitor->trim_due_ms) {
        monitor->has_spare_memory = recycle_trim() || round.heaviest_bytes;
        monitor->trim_due_ms = round.now_ms + MONITOR_TRIM_MS;
    }
    monitor->scheduled = monitor->low_memory || round.has_deadlines || monitor->has_spare_memory;
    if (monitor->scheduled)
        wheel_start(&monitor->loop->wheel, &monitor->timer,
                    monitor->low_memory ? LOW_MEMORY_ROUND_MS
                                        : pause_ms(clients_settings(round.clients)));
}

static void on_timer(struct timer *timer)
{
    make_round(CONTAINER_OF(timer, struct monitor, timer));
}

static void on_peer_task(struct task *task)
{
    make_round(CONTAINER_OF(task, struct monitor, peer_task));
}

static void on_wake(struct task *task)
{
    struct monitor *monitor = CONTAINER_OF(task, struct monitor, wake_task);
    make_round(monitor);
    for (struct monitor *other = monitor->next; monitor->low_memory && other != monitor;
         other = other->next)
        loop_post(other->loop, &other->peer_task);
}

static void on_allocation(void *argument)
{
    struct monitor *monitor = argument;
    monitor->has_spare_memory = true;
    if (budget_has_reached(monitor->low_memory ? PRESSURE_CRITICAL : PRESSURE_TIGHT))
        monitor_wake(monitor);
    else
        monitor_schedule(monitor);
}

void monitor_setup(struct monitor *monitor, struct loop *loop, struct monitor *next)
{
    *monitor = (struct monitor){
        .loop = loop, .next = next, .wake_task.run = on_wake, .peer_task.run = on_peer_task};
    monitor->timer.run = on_timer;
}

void monitor_start(struct monitor *monitor)
{
    recycle_watch(on_allocation, monitor);
}

void monitor_stop(struct monitor *monitor)
{
    monitor->stopped = true;
    wheel_cancel(&monitor->timer);
}
