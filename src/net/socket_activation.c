#include "net/socket_activation.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/core/decimal.h"
#include "base/log/log.h"

enum { FIRST_FD = 3, TURN_AWAY_MS = 100, TURN_AWAY_AT_ONCE = 1024 };

struct passed_socket {
    int fd;
    struct endpoint endpoint;
    bool dual_stack;
    char text[sizeof(struct sockaddr_un) + 1];
    unsigned borrowers;
    bool unwanted;
};

static struct {
    struct passed_socket *items;
    size_t count;
    struct event turn_away;
} inherited;

static uint64_t number_in(const char *variable)
{
    const char *value = getenv(variable);
    uint64_t number = 0;
    return value && decimal_parse(span_of(value), &number) ? number : 0;
}

static int option_of(int fd, int level, int name)
{
    int value = 0;
    socklen_t length = sizeof value;
    return getsockopt(fd, level, name, &value, &length) == 0 ? value : -1;
}

static uint16_t port_of(const struct endpoint *endpoint)
{
    if (endpoint->any.sa_family == AF_UNIX)
        return 0;
    return ntohs(endpoint->any.sa_family == AF_INET ? endpoint->ipv4.sin_port
                                                    : endpoint->ipv6.sin6_port);
}

/* Fills in `text` and `dual_stack`. False for an address family that `listen` cannot name. */
static bool describe(struct passed_socket *item)
{
    const struct endpoint *endpoint = &item->endpoint;
    const char *path = endpoint->local.sun_path;
    char host[INET6_ADDRSTRLEN];
    switch (endpoint->any.sa_family) {
    case AF_INET:
        inet_ntop(AF_INET, &endpoint->ipv4.sin_addr, host, sizeof host);
        snprintf(item->text, sizeof item->text, "%s:%u", host, port_of(endpoint));
        return true;
    case AF_INET6:
        inet_ntop(AF_INET6, &endpoint->ipv6.sin6_addr, host, sizeof host);
        snprintf(item->text, sizeof item->text, "[%s]:%u", host, port_of(endpoint));
        item->dual_stack = IN6_IS_ADDR_UNSPECIFIED(&endpoint->ipv6.sin6_addr) &&
                           option_of(item->fd, IPPROTO_IPV6, IPV6_V6ONLY) == 0;
        return true;
    case AF_UNIX:
        snprintf(item->text, sizeof item->text, "%c%.107s", path[0] ? path[0] : '@', path + 1);
        return true;
    default:
        return false;
    }
}

static bool inspect(struct passed_socket *item, int fd)
{
    *item = (struct passed_socket){.fd = fd, .endpoint.length = sizeof(struct sockaddr_un)};
    return option_of(fd, SOL_SOCKET, SO_TYPE) == SOCK_STREAM &&
           option_of(fd, SOL_SOCKET, SO_ACCEPTCONN) == 1 &&
           getsockname(fd, &item->endpoint.any, &item->endpoint.length) == 0 && describe(item) &&
           fcntl(fd, F_SETFL, fcntl(fd, F_GETFL) | O_NONBLOCK) == 0;
}

bool socket_activation_setup(void)
{
    uint64_t promised = number_in("LISTEN_PID") == (uint64_t)getpid() ? number_in("LISTEN_FDS") : 0;
    size_t passed = 0;
    while (passed < promised && fcntl(FIRST_FD + (int)passed, F_SETFD, FD_CLOEXEC) == 0)
        passed++;
    if (passed < promised)
        log_write(LOG_WARNING, "LISTEN_FDS is %ju, but descriptor %zu is not open",
                  (uintmax_t)promised, FIRST_FD + passed);
    if (passed && !(inherited.items = calloc(passed, sizeof *inherited.items)))
        return false;
    for (int fd = FIRST_FD; fd < FIRST_FD + (int)passed; fd++) {
        if (inspect(&inherited.items[inherited.count], fd))
            inherited.count++;
        else
            log_write(LOG_WARNING,
                      "ignoring descriptor %d from systemd, which is not a listening TCP or Unix "
                      "socket; use ListenStream= with Accept=no",
                      fd);
    }
    return true;
}

void socket_activation_teardown(void)
{
    if (event_initialized(&inherited.turn_away))
        event_del(&inherited.turn_away);
    for (size_t i = 0; i < inherited.count; i++)
        close(inherited.items[i].fd);
    free(inherited.items);
    memset(&inherited, 0, sizeof inherited);
}

/* Compares the files and not their paths, since /var/run/x and /run/x are the same socket. */
static bool is_same_file(const char *a, const char *b)
{
    struct stat file_a;
    struct stat file_b;
    return stat(a, &file_a) == 0 && stat(b, &file_b) == 0 && file_a.st_ino == file_b.st_ino &&
           file_a.st_dev == file_b.st_dev;
}

static bool serves(const struct passed_socket *item, const struct endpoint *wanted)
{
    if (wanted->any.sa_family == AF_UNIX)
        return item->text[0] == '/' && is_same_file(item->text, wanted->local.sun_path);
    /* A bare port in ListenStream= gives one socket for both families. */
    if (item->dual_stack && wanted->any.sa_family == AF_INET)
        return wanted->ipv4.sin_addr.s_addr == htonl(INADDR_ANY) &&
               port_of(wanted) == port_of(&item->endpoint);
    return endpoint_equal(&item->endpoint, wanted);
}

int socket_activation_borrow(const struct endpoint *endpoint)
{
    for (size_t i = 0; i < inherited.count; i++) {
        if (serves(&inherited.items[i], endpoint)) {
            inherited.items[i].borrowers++;
            return inherited.items[i].fd;
        }
    }
    return -1;
}

void socket_activation_give_back(int fd)
{
    for (size_t i = 0; i < inherited.count; i++)
        inherited.items[i].borrowers -= inherited.items[i].fd == fd;
}

const char *socket_activation_on_port(uint16_t port)
{
    for (size_t i = 0; port && i < inherited.count; i++) {
        if (port_of(&inherited.items[i].endpoint) == port)
            return inherited.items[i].text;
    }
    return NULL;
}

static void turn_away(int listening_fd)
{
    for (int i = 0; i < TURN_AWAY_AT_ONCE; i++) {
        int fd = accept4(listening_fd, NULL, NULL, SOCK_CLOEXEC);
        if (fd < 0)
            return;
        close(fd);
    }
}

/* Runs on a timer. Waiting for readability instead would spin when descriptors run out. */
static void on_turn_away(evutil_socket_t fd, short events, void *argument)
{
    for (size_t i = 0; i < inherited.count; i++) {
        if (inherited.items[i].unwanted && inherited.items[i].borrowers == 0) {
            turn_away(inherited.items[i].fd);
            loop_start_timer(&inherited.turn_away, TURN_AWAY_MS);
        }
    }
}

void socket_activation_review(struct loop *loop)
{
    if (!event_initialized(&inherited.turn_away))
        evtimer_assign(&inherited.turn_away, loop->base, on_turn_away, NULL);
    for (size_t i = 0; i < inherited.count; i++) {
        struct passed_socket *item = &inherited.items[i];
        if (item->borrowers == 0 && !item->unwanted)
            log_write(LOG_WARNING,
                      "systemd listens on %s, but no \"listen\" or \"admin\" names it, so its "
                      "clients are turned away; add it there, or take it out of ListenStream=",
                      item->text);
        item->unwanted = item->borrowers == 0;
        if (item->unwanted)
            loop_start_timer(&inherited.turn_away, 0);
    }
}
