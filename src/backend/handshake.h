/* What comes between connecting to a server and the first request: the TLS handshake, then the
 * sign-in. For dialer.c. */
#pragma once

#include "base/event/loop.h"
#include "net/address.h"
#include "net/credentials.h"

struct handshake;

/* Gets the socket and its session, which may be NULL; or -1 and the cause. The greeting is gone. */
typedef void handshake_callback(void *argument, int fd, struct ssl_st *tls, const char *cause);

/* A Unix socket stays plain. */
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

/* Takes over the connected socket, unless memory ran out: then NULL. The callback comes from the
 * loop, within `limit_ms`. */
struct handshake *handshake_start(struct loop *loop, int fd, struct credentials *credentials,
                                  const struct address *address, uint64_t limit_ms,
                                  handshake_callback *done, void *argument);

/* Closes the socket, without the callback. */
void handshake_cancel(struct handshake *handshake);
