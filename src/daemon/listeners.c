#include "daemon/listeners.h"

#include <errno.h>
#include <stdlib.h>

#include "base/log/log.h"
#include "net/locality.h"
#include "net/socket_activation.h"

struct switchover {
    const struct listeners *current;
    const struct listeners *next;
    struct workers *workers;
};

static struct listener *find(const struct listeners *listeners, const struct address *address)
{
    for (size_t i = 0; i < listeners->count; i++) {
        if (address_equal(listener_address(listeners->items[i]), address))
            return listeners->items[i];
    }
    return NULL;
}

static bool contains(const struct listeners *listeners, const struct listener *listener)
{
    return find(listeners, listener_address(listener)) != NULL;
}

/* Reports why an address could not be bound, and says so if systemd or the proxy itself holds the
 * port. The proxy can hold it because old listeners close only after the new ones have opened. */
static void report_failure(const struct address *address, const char *error,
                           const struct listeners *current, struct problems *problems)
{
    struct place place = {address->text, 0};
    bool in_use = address->kind != ADDRESS_SOCKET && strcmp(error, strerror(EADDRINUSE)) == 0;
    if (in_use && socket_activation_on_port(address->port)) {
        problems_error(problems, place,
                       "cannot listen: %s; systemd holds this port as %s, so give \"listen\" and "
                       "ListenStream= the same address",
                       error, socket_activation_on_port(address->port));
        return;
    }
    for (size_t i = 0; in_use && i < current->count; i++) {
        const struct address *held = listener_address(current->items[i]);
        if (held->port == address->port) {
            problems_error(problems, place,
                           "cannot listen: %s; the proxy holds this port as %s, and replacing "
                           "that with an address that overlaps it needs a restart",
                           error, held->text);
            return;
        }
    }
    problems_error(problems, place, "cannot listen: %s", error);
}

bool listeners_prepare(struct listeners *next, const struct listeners *current,
                       const struct topology *topology, struct problems *problems)
{
    const struct proxy_config *proxy = &topology->config->proxy;
    *next = (struct listeners){
        .items = calloc(topology->frontend_count, sizeof(struct listener *)),
        .shared = current->count ? current->shared : proxy->reuse_port,
    };
    struct listen_options options = {(mode_t)proxy->socket_mode, next->shared};
    bool complete = next->items != NULL;
    for (size_t i = 0; next->items && i < topology->frontend_count; i++) {
        const struct address *address = &topology->frontends[i].address;
        if (!topology->frontends[i].listening)
            continue;
        const char *error = NULL;
        struct listener *listener = find(current, address);
        if (listener || (listener = listener_open(address, i, options, &error))) {
            next->items[next->count++] = listener;
        } else {
            report_failure(address, error, current, problems);
            complete = false;
        }
    }
    return complete;
}

/* Empties `dropped`, and closes those of its listeners that are not also in `kept`. */
static void drop(struct listeners *dropped, const struct listeners *kept)
{
    for (size_t i = 0; i < dropped->count; i++) {
        if (!contains(kept, dropped->items[i]))
            listener_close(dropped->items[i]);
    }
    free(dropped->items);
    *dropped = (struct listeners){0};
}

void listeners_abandon(struct listeners *next, const struct listeners *current)
{
    drop(next, current);
}

static void start_and_stop(void *argument)
{
    const struct switchover *switchover = argument;
    for (size_t i = 0; i < switchover->next->count; i++)
        listener_start(switchover->next->items[i], workers_accepting_loop(switchover->workers),
                       workers_assign_client, switchover->workers);
    for (size_t i = 0; i < switchover->current->count; i++) {
        if (!contains(switchover->next, switchover->current->items[i]))
            listener_stop(switchover->current->items[i]);
    }
}

void listeners_commit(struct listeners *current, struct listeners *next, struct workers *workers,
                      mode_t socket_mode)
{
    struct switchover switchover = {current, next, workers};
    for (size_t i = 0; i < next->count; i++)
        listener_publish(next->items[i]);
    loop_call(workers_accepting_loop(workers), start_and_stop, &switchover);
    for (size_t i = 0; i < next->count; i++) {
        if (contains(current, next->items[i]))
            listener_set_mode(next->items[i], socket_mode);
        else
            log_write(LOG_INFO, "listening on %s%s", listener_address(next->items[i])->text,
                      listener_is_inherited(next->items[i]) ? ", a socket from systemd" : "");
    }
    drop(current, next);
    *current = *next;
}

void listeners_close(struct listeners *current, struct workers *workers)
{
    listeners_commit(current, &(struct listeners){0}, workers, 0);
}

const struct address *listeners_find_exposed(const struct listeners *listeners)
{
    for (size_t i = 0; i < listeners->count; i++) {
        size_t count = 0;
        const int *fds = listener_sockets(listeners->items[i], &count);
        for (size_t j = 0; j < count; j++) {
            struct endpoint bound = {.length = sizeof bound.local};
            if (getsockname(fds[j], &bound.any, &bound.length) == 0 && !endpoint_is_local(&bound))
                return listener_address(listeners->items[i]);
        }
    }
    return NULL;
}
