#include "net/listener.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/core/limit.h"
#include "base/log/log.h"
#include "net/socket.h"
#include "net/socket_activation.h"

enum { MAX_SOCKETS = 8, ACCEPTS_PER_TURN = 64, ACCEPTS_AT_STOP = 65536, ACCEPT_PAUSE_MS = 100 };

struct listener {
    struct address address;
    size_t frontend;
    struct listen_options options;
    int fds[MAX_SOCKETS];
    bool inherited[MAX_SOCKETS];
    /* Clients that entered the backlog before socket_tune was called lack its options. */
    bool backlog_untuned[MAX_SOCKETS];
    struct event readable[MAX_SOCKETS];
    size_t count;
    /* The identity of a Unix socket's file, to tell it from a file that has since replaced it. */
    struct stat file;
    /* The present path of that file. It is the address, or the address with "~" appended until the
     * file replaces the socket file of another process. */
    struct sockaddr_un place;
    bool published;

    listener_callback *callback; /* NULL unless started */
    void *argument;
    struct event pause_timer;
    bool failing;
};

static bool can_replace(const char *path)
{
    struct stat file;
    return lstat(path, &file) == 0 && S_ISSOCK(file.st_mode) && file.st_uid == geteuid();
}

static int open_unix_socket(struct listener *listener, struct endpoint endpoint)
{
    char *path = endpoint.local.sun_path;
    size_t length = strlen(path);
    if (listener->options.shared && can_replace(path)) {
        if (length + 1 == sizeof endpoint.local.sun_path) {
            errno = ENAMETOOLONG;
            return -1;
        }
        path[length] = '~';
    }
    int fd = socket_listen(&endpoint, listener->options.socket_mode);
    listener->place = endpoint.local;
    if (fd >= 0)
        lstat(path, &listener->file);
    return fd;
}

static int open_socket(struct listener *listener, const struct endpoint *endpoint)
{
    if (endpoint->any.sa_family == AF_UNIX)
        return open_unix_socket(listener, *endpoint);
    return listener->options.shared ? socket_bind_shared(endpoint) : socket_listen(endpoint, 0);
}

static const char *add_socket(struct listener *listener, const struct endpoint *endpoint)
{
    int fd = socket_activation_borrow(endpoint);
    listener->inherited[listener->count] = fd >= 0;
    if (fd < 0) {
        fd = open_socket(listener, endpoint);
    } else if (endpoint->any.sa_family != AF_UNIX) {
        socket_tune(fd);
        listener->backlog_untuned[listener->count] = true;
    }
    if (fd < 0)
        return strerror(errno);
    listener->fds[listener->count++] = fd;
    return NULL;
}

static bool is_repeat(const struct addrinfo *first, const struct addrinfo *entry)
{
    for (; first != entry; first = first->ai_next) {
        if (first->ai_addrlen == entry->ai_addrlen &&
            memcmp(first->ai_addr, entry->ai_addr, entry->ai_addrlen) == 0)
            return true;
    }
    return false;
}

static const char *add_sockets_of_name(struct listener *listener)
{
    struct addrinfo *found = NULL;
    int status = getaddrinfo(listener->address.host, NULL,
                             &(struct addrinfo){.ai_socktype = SOCK_STREAM}, &found);
    if (status != 0)
        return gai_strerror(status);
    const char *error = "the name has no usable address";
    bool fatal = false;
    for (struct addrinfo *at = found; at && !fatal && listener->count < MAX_SOCKETS;
         at = at->ai_next) {
        struct endpoint endpoint;
        if (is_repeat(found, at) ||
            !endpoint_from_resolved(&endpoint, at->ai_addr, listener->address.port))
            continue;
        /* Skip an address that this machine cannot bind. `localhost`, for example, has an IPv6
         * address even where IPv6 is off. */
        error = add_socket(listener, &endpoint);
        fatal = error && errno != EADDRNOTAVAIL && errno != EAFNOSUPPORT;
    }
    freeaddrinfo(found);
    return fatal || listener->count == 0 ? error : NULL;
}

struct listener *listener_open(const struct address *address, size_t frontend,
                               struct listen_options options, const char **error)
{
    struct listener *listener = calloc(1, sizeof *listener);
    if (!listener) {
        *error = strerror(ENOMEM);
        return NULL;
    }
    listener->address = *address;
    listener->frontend = frontend;
    listener->options = options;
    struct endpoint endpoint;
    *error = endpoint_from_address(&endpoint, address) ? add_socket(listener, &endpoint)
                                                       : add_sockets_of_name(listener);
    if (*error) {
        listener_close(listener);
        return NULL;
    }
    return listener;
}

static bool owns_file(const struct listener *listener)
{
    struct stat file;
    return listener->file.st_ino && lstat(listener->place.sun_path, &file) == 0 &&
           file.st_ino == listener->file.st_ino && file.st_dev == listener->file.st_dev;
}

/* Moves the socket's file to the address. A rename is atomic, so the path leads to one process or
 * the other at every moment. */
static bool take_over_path(struct listener *listener)
{
    if (rename(listener->place.sun_path, listener->address.host) < 0)
        return false;
    *span_put(listener->place.sun_path, span_of(listener->address.host)) = '\0';
    return true;
}

void listener_publish(struct listener *listener)
{
    if (listener->published || !listener->options.shared)
        return;
    listener->published = true;
    bool local = listener->address.kind == ADDRESS_SOCKET;
    for (size_t i = 0; i < listener->count; i++) {
        if (!listener->inherited[i] &&
            !(local ? take_over_path(listener) : socket_take_over(listener->fds[i])))
            log_write(LOG_ERROR, "cannot listen on %s: %s", listener->address.text,
                      strerror(errno));
    }
}

void listener_close(struct listener *listener)
{
    if (owns_file(listener))
        unlink(listener->place.sun_path);
    for (size_t i = 0; i < listener->count; i++) {
        if (listener->inherited[i])
            socket_activation_give_back(listener->fds[i]);
        else
            close(listener->fds[i]);
    }
    free(listener);
}

const struct address *listener_address(const struct listener *listener)
{
    return &listener->address;
}

const int *listener_sockets(const struct listener *listener, size_t *count)
{
    *count = listener->count;
    return listener->fds;
}

bool listener_is_inherited(const struct listener *listener)
{
    return memchr(listener->inherited, true, listener->count) != NULL;
}

void listener_set_mode(struct listener *listener, mode_t socket_mode)
{
    if (owns_file(listener) && chmod(listener->place.sun_path, socket_mode) < 0)
        log_write(LOG_WARNING, "cannot set the mode of %s: %s", listener->address.text,
                  strerror(errno));
}

static void set_accepting(struct listener *listener, bool accepting)
{
    for (size_t i = 0; i < listener->count; i++) {
        if (accepting)
            event_add(&listener->readable[i], NULL);
        else
            event_del(&listener->readable[i]);
    }
}

/* Stops accepting for a short time after accept has failed. The client stays in the backlog, so
 * trying again at once would make the loop spin. */
static void pause_accepting(struct listener *listener)
{
    limit_count(LIMIT_DESCRIPTORS);
    if (!listener->failing)
        log_write(LOG_WARNING, "cannot accept clients on %s: %s", listener->address.text,
                  strerror(errno));
    listener->failing = true;
    set_accepting(listener, false);
    loop_start_timer(&listener->pause_timer, ACCEPT_PAUSE_MS);
}

static void accept_clients(struct listener *listener, size_t index, size_t limit)
{
    for (size_t i = 0; i < limit; i++) {
        int fd = accept4(listener->fds[index], NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd >= 0) {
            if (listener->backlog_untuned[index])
                socket_tune(fd);
            listener->callback(listener->argument, fd, listener->frontend);
        } else if (errno == EAGAIN) {
            listener->failing = listener->backlog_untuned[index] = false;
            return;
        } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM ||
                   errno == EINVAL) {
            pause_accepting(listener);
            return;
        }
    }
}

static void on_readable(evutil_socket_t fd, short events, void *argument)
{
    struct listener *listener = argument;
    for (size_t i = 0; i < listener->count; i++) {
        if (listener->fds[i] == fd)
            accept_clients(listener, i, ACCEPTS_PER_TURN);
    }
}

static void on_pause_ended(evutil_socket_t fd, short events, void *argument)
{
    set_accepting(argument, true);
}

void listener_start(struct listener *listener, struct loop *loop, listener_callback *callback,
                    void *argument)
{
    if (listener->callback)
        return;
    listener->callback = callback;
    listener->argument = argument;
    evtimer_assign(&listener->pause_timer, loop->base, on_pause_ended, listener);
    for (size_t i = 0; i < listener->count; i++)
        event_assign(&listener->readable[i], loop->base, listener->fds[i], EV_READ | EV_PERSIST,
                     on_readable, listener);
    set_accepting(listener, true);
}

void listener_stop(struct listener *listener)
{
    for (size_t i = 0; i < listener->count; i++) {
        if (!listener->inherited[i])
            accept_clients(listener, i, ACCEPTS_AT_STOP);
    }
    set_accepting(listener, false);
    event_del(&listener->pause_timer);
    listener->callback = NULL;
}
