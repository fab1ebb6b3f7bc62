#include "backend/dialer.h"

#include <errno.h>
#include <unistd.h>

#include "backend/handshake.h"
#include "base/core/clock.h"

static void on_connected(evutil_socket_t fd, short events, void *argument);

/* The time limit for one endpoint: the remaining time, divided among the remaining endpoints. */
static uint64_t limit_ms(const struct dialer *dialer)
{
    uint64_t now_ms = clock_now_ms();
    return 1 + (dialer->deadline_ms > now_ms ? dialer->deadline_ms - now_ms : 0) /
                   dialer->endpoints_left;
}

static const char *explain(struct dialer *dialer, int error)
{
    dialer->own_fault = error == ENOMEM || error == ENOBUFS || error == EMFILE || error == ENFILE;
    return strerror(error);
}

/* `cause` is what to report if no endpoint is left. */
static void try_next(struct dialer *dialer, const char *cause)
{
    struct endpoints endpoints;
    server_get_endpoints(dialer->server, &endpoints);
    for (; dialer->tried < endpoints.count; dialer->tried++, dialer->position++) {
        dialer->endpoint = endpoints.items[dialer->position % endpoints.count];
        int fd = socket_connect(&dialer->endpoint);
        if (fd < 0) {
            cause = explain(dialer, errno);
            continue;
        }
        dialer->endpoints_left = endpoints.count - dialer->tried;
        event_assign(&dialer->connected, dialer->loop->base, fd, EV_WRITE, on_connected, dialer);
        loop_start_timer(&dialer->connected, limit_ms(dialer));
        dialer->active = true;
        dialer->own_fault = false;
        return;
    }
    dialer->server->wants_lookup = true;
    dialer->done(dialer, cause);
}

static void end_attempt(void *argument, int fd, struct ssl_st *tls, const char *cause)
{
    struct dialer *dialer = argument;
    dialer->active = false;
    dialer->handshake = NULL;
    if (cause) {
        dialer->tried++;
        dialer->position++;
        try_next(dialer, cause);
        return;
    }
    dialer->server->first_endpoint = dialer->position;
    dialer->fd = fd;
    dialer->tls = tls;
    dialer->done(dialer, NULL);
}

/* Returns an errno, or 0. */
static int start_handshake(struct dialer *dialer, int fd)
{
    const struct address *address = &dialer->server->address;
    struct credentials *credentials = server_get_credentials(dialer->server);
    bool needed = handshake_is_needed(credentials, address);
    if (needed)
        dialer->handshake = handshake_start(dialer->loop, fd, credentials, address,
                                            limit_ms(dialer), end_attempt, dialer);
    credentials_release(credentials);
    return needed && !dialer->handshake ? ENOMEM : 0;
}

static void on_connected(evutil_socket_t fd, short events, void *argument)
{
    struct dialer *dialer = argument;
    int error = events & EV_WRITE ? socket_error(fd) : ETIMEDOUT;
    if (error || (error = start_handshake(dialer, fd))) {
        close(fd);
        end_attempt(dialer, -1, NULL, explain(dialer, error));
    } else if (!dialer->handshake) {
        end_attempt(dialer, fd, NULL, NULL);
    }
}

void dialer_start(struct dialer *dialer)
{
    dialer->tried = 0;
    dialer->own_fault = false;
    dialer->position = dialer->server->first_endpoint;
    dialer->started_ms = clock_now_ms();
    dialer->deadline_ms = dialer->started_ms + dialer->server->timeout_ms;
    try_next(dialer, "the name does not resolve");
}

void dialer_open_stream(struct dialer *dialer, struct stream *stream, event_callback_fn on_ready,
                        void *argument)
{
    stream_open(stream, dialer->loop, dialer->fd, on_ready, argument);
    stream_secure(stream, dialer->tls);
}

void dialer_pass_over(struct dialer *dialer)
{
    dialer->server->first_endpoint = dialer->position + 1;
}

bool dialer_is_current(const struct dialer *dialer)
{
    struct endpoints endpoints;
    server_get_endpoints(dialer->server, &endpoints);
    for (size_t i = 0; i < endpoints.count; i++) {
        if (endpoint_equal(&endpoints.items[i], &dialer->endpoint))
            return true;
    }
    return false;
}

void dialer_cancel(struct dialer *dialer)
{
    if (!dialer->active)
        return;
    dialer->active = false;
    if (dialer->handshake) {
        handshake_cancel(dialer->handshake);
        dialer->handshake = NULL;
        return;
    }
    event_del(&dialer->connected);
    close(event_get_fd(&dialer->connected));
}
