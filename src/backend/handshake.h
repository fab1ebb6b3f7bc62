/* The handshake with a server, between connecting and the first request: TLS, and then
 * authentication. For dialer.c. */
#pragma once

#include "base/event/loop.h"
#include "net/address.h"
#include "net/credentials.h"

struct handshake;

/* On success, gets the socket and its TLS session, which may be NULL. On failure, gets -1 and the
 * cause. The handshake has been freed by then. */
typedef void handshake_callback(void *argument, int fd, struct ssl_st *tls, const char *cause);

/* TLS is never used on a Unix socket. */
static inline bool handshake_uses_tls(const struct credentials *credentials,
                                      const struct address *address)
{
    return credentials->tls && address->kind != ADDRESS_SOCKET;
}

static inline bool handshake_is_needed(const struct credentials *credentials,
                                       const struct address *address)
{
    return credentials && (handshake_uses_tls(credentials, address) || credentials->auth.length);
}

/* Takes over the connected socket, and starts the handshake. The callback comes from the loop,
 * within `limit_ms`. If memory ran out, returns NULL and the caller keeps the socket. */
struct handshake *handshake_start(struct loop *loop, int fd, struct credentials *credentials,
                                  const struct address *address, uint64_t limit_ms,
                                  handshake_callback *done, void *argument);

/* Closes the socket, without the callback. */
void handshake_cancel(struct handshake *handshake);
