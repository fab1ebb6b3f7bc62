#include "net/socket.h"

#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/sockios.h>
#include <netinet/tcp.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

/* Well inside the idle limits of common load balancers and NAT gateways. */
enum { KEEPALIVE_IDLE_S = 60, KEEPALIVE_INTERVAL_S = 10, KEEPALIVE_PROBES = 3 };
/* The kernel lowers this to net.core.somaxconn. */
enum { BACKLOG = 65535 };

bool endpoint_from_address(struct endpoint *endpoint, const struct address *address)
{
    memset(endpoint, 0, sizeof *endpoint);
    switch (address->kind) {
    case ADDRESS_IPV4:
        endpoint->length = sizeof endpoint->ipv4;
        endpoint->ipv4.sin_family = AF_INET;
        endpoint->ipv4.sin_port = htons(address->port);
        return inet_pton(AF_INET, address->host, &endpoint->ipv4.sin_addr) == 1;
    case ADDRESS_IPV6:
        endpoint->length = sizeof endpoint->ipv6;
        endpoint->ipv6.sin6_family = AF_INET6;
        endpoint->ipv6.sin6_port = htons(address->port);
        return inet_pton(AF_INET6, address->host, &endpoint->ipv6.sin6_addr) == 1;
    case ADDRESS_SOCKET:
        endpoint->length = sizeof endpoint->local;
        endpoint->local.sun_family = AF_UNIX;
        span_put(endpoint->local.sun_path, span_of(address->host));
        return true;
    default:
        return false;
    }
}

bool endpoint_from_resolved(struct endpoint *endpoint, const struct sockaddr *resolved,
                            uint16_t port)
{
    memset(endpoint, 0, sizeof *endpoint);
    if (resolved->sa_family == AF_INET) {
        endpoint->length = sizeof endpoint->ipv4;
        memcpy(&endpoint->ipv4, resolved, sizeof endpoint->ipv4);
        endpoint->ipv4.sin_port = htons(port);
    } else if (resolved->sa_family == AF_INET6) {
        endpoint->length = sizeof endpoint->ipv6;
        memcpy(&endpoint->ipv6, resolved, sizeof endpoint->ipv6);
        endpoint->ipv6.sin6_port = htons(port);
    }
    return endpoint->length > 0;
}

bool endpoint_equal(const struct endpoint *a, const struct endpoint *b)
{
    return a->length == b->length && memcmp(&a->any, &b->any, a->length) == 0;
}

static void set_option(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof value);
}

/* An accepted socket inherits these options from its listener. */
void socket_tune(int fd)
{
    set_option(fd, IPPROTO_TCP, TCP_NODELAY, 1);
    set_option(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
    set_option(fd, IPPROTO_TCP, TCP_KEEPIDLE, KEEPALIVE_IDLE_S);
    set_option(fd, IPPROTO_TCP, TCP_KEEPINTVL, KEEPALIVE_INTERVAL_S);
    set_option(fd, IPPROTO_TCP, TCP_KEEPCNT, KEEPALIVE_PROBES);
}

static int create_socket(const struct endpoint *endpoint)
{
    int fd = socket(endpoint->any.sa_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && endpoint->any.sa_family != AF_UNIX)
        socket_tune(fd);
    return fd;
}

static int close_after_failure(int fd)
{
    int cause = errno;
    close(fd);
    errno = cause;
    return -1;
}

int socket_connect(const struct endpoint *endpoint)
{
    int fd = create_socket(endpoint);
    if (fd >= 0 && connect(fd, &endpoint->any, endpoint->length) < 0 && errno != EINPROGRESS)
        return close_after_failure(fd);
    return fd;
}

int socket_error(int fd)
{
    int error = 0;
    socklen_t length = sizeof error;
    return getsockopt(fd, SOL_SOCKET, SO_ERROR, &error, &length) < 0 ? errno : error;
}

static void remove_if_stale(const struct endpoint *endpoint)
{
    struct stat status;
    if (lstat(endpoint->local.sun_path, &status) < 0 || !S_ISSOCK(status.st_mode))
        return;
    int fd = socket_connect(endpoint);
    if (fd >= 0)
        close(fd);
    else if (errno == ECONNREFUSED)
        unlink(endpoint->local.sun_path);
}

static int create_bound(const struct endpoint *endpoint, bool shared)
{
    int fd = create_socket(endpoint);
    if (fd < 0)
        return -1;
    if (shared)
        set_option(fd, SOL_SOCKET, SO_REUSEPORT, 1);
    if (endpoint->any.sa_family == AF_UNIX)
        remove_if_stale(endpoint);
    else
        set_option(fd, SOL_SOCKET, SO_REUSEADDR, 1);
    /* So that 0.0.0.0 and [::] can be listed together. */
    if (endpoint->any.sa_family == AF_INET6)
        set_option(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1);
    return bind(fd, &endpoint->any, endpoint->length) < 0 ? close_after_failure(fd) : fd;
}

int socket_listen(const struct endpoint *endpoint, mode_t mode)
{
    bool local = endpoint->any.sa_family == AF_UNIX;
    int fd = create_bound(endpoint, false);
    /* The mode is set before listen(), while nobody can connect yet. */
    if (fd >= 0 &&
        ((local && chmod(endpoint->local.sun_path, mode) < 0) || listen(fd, BACKLOG) < 0))
        return close_after_failure(fd);
    return fd;
}

int socket_bind_shared(const struct endpoint *endpoint)
{
    return create_bound(endpoint, true);
}

/* Starts listening, and attaches a BPF program that sends all new clients to this socket. Without
 * the program, the kernel would divide clients between the old socket and this one. When the old
 * socket closed, the clients in the middle of a TCP handshake with it would be reset.
 *
 * The kernel numbers a port's sockets in the order in which they start to listen, so the program
 * picks the second. While the port has only one socket, the kernel ignores the program's answer.
 */
bool socket_take_over(int fd)
{
    struct sock_filter pick_second = BPF_STMT(BPF_RET | BPF_K, 1);
    struct sock_fprog program = {.len = 1, .filter = &pick_second};
    if (listen(fd, BACKLOG) < 0)
        return false;
    setsockopt(fd, SOL_SOCKET, SO_ATTACH_REUSEPORT_CBPF, &program, sizeof program);
    return true;
}

void socket_discard_on_close(int fd)
{
    struct linger at_once = {.l_onoff = 1, .l_linger = 0};
    setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof at_once);
}

size_t socket_undelivered_bytes(int fd)
{
    int bytes = 0;
    return ioctl(fd, SIOCOUTQ, &bytes) == 0 ? (size_t)bytes : 0;
}

void socket_send_before_close(int fd, struct span line)
{
    char unread[16384];
    recv(fd, unread, sizeof unread, 0);
    send(fd, line.data, line.length, MSG_NOSIGNAL);
}

const char *socket_peer_name(int fd, char name[PEER_NAME_BYTES])
{
    struct endpoint peer = {.length = sizeof peer.local};
    if (getpeername(fd, &peer.any, &peer.length) < 0)
        return "(gone)";
    if (peer.any.sa_family == AF_INET)
        return inet_ntop(AF_INET, &peer.ipv4.sin_addr, name, PEER_NAME_BYTES);
    if (peer.any.sa_family == AF_INET6)
        return inet_ntop(AF_INET6, &peer.ipv6.sin6_addr, name, PEER_NAME_BYTES);
    return "on a Unix socket";
}
