/* Making sockets. All are non-blocking and closed on exec. */
#pragma once

#include <netinet/in.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "net/address.h"

/* What a socket connects or binds to: an address after resolution. */
struct endpoint {
    socklen_t length;
    union {
        struct sockaddr any;
        struct sockaddr_in ipv4;
        struct sockaddr_in6 ipv6;
        struct sockaddr_un local;
    };
};

/* False if the address is a name, which needs resolving. */
bool endpoint_from_address(struct endpoint *endpoint, const struct address *address);
/* False unless `resolved` is IPv4 or IPv6. */
bool endpoint_from_resolved(struct endpoint *endpoint, const struct sockaddr *resolved,
                            uint16_t port);
bool endpoint_equal(const struct endpoint *a, const struct endpoint *b);

/* Starts connecting. When the socket turns writable, socket_error tells how it went.
 * Returns -1 with errno set if it failed at once. */
int socket_connect(const struct endpoint *endpoint);
int socket_error(int fd);

/* Returns -1 with errno set on failure. A Unix socket's file gets `mode`, and replaces a socket
 * file that nobody listens on. */
int socket_listen(const struct endpoint *endpoint, mode_t mode);

/* Binds a TCP port that another process of this user may have bound too. Returns -1 with errno set
 * on failure. The socket gets no clients until socket_take_over is called, and then gets all new
 * clients. */
int socket_bind_shared(const struct endpoint *endpoint);
bool socket_take_over(int fd);

/* Gives a TCP socket that was made elsewhere the options of the sockets that are made here. */
void socket_tune(int fd);

/* Makes close() reset the connection, so that what is still unsent is never delivered. */
void socket_discard_on_close(int fd);

/* How many written bytes the kernel still holds because the peer has not acknowledged them. */
size_t socket_undelivered_bytes(int fd);

/* Sends a last line before a close, if the socket takes it at once. Unread input is discarded
 * first, because closing a socket with unread input resets the connection, and the peer could then
 * lose the line. */
void socket_send_before_close(int fd, struct span line);

/* The peer's address without its port, for the log. The result is `name` or a constant string. */
enum { PEER_NAME_BYTES = INET6_ADDRSTRLEN };
const char *socket_peer_name(int fd, char name[PEER_NAME_BYTES]);
