/* TLS 1.2 and later through OpenSSL: contexts from files, and sessions on non-blocking sockets. */
#pragma once

#include <sys/types.h>

#include "base/core/text.h"

struct ssl_ctx_st;
struct ssl_st;

/* PEM files; any may be NULL. */
struct tls_files {
    const char *certificate; /* with its chain */
    const char *key;         /* NULL: it is in the certificate's file */
    /* Whom a peer's certificate must come from. NULL: clients need none, and servers need one from
     * an authority of the system's. */
    const char *authority;
};

enum tls_role { TLS_ACCEPTS, TLS_CONNECTS, TLS_CONNECTS_UNVERIFIED };

/* NULL on failure: then `*path` is the file at fault, or NULL, and `error` has been told why. */
struct ssl_ctx_st *tls_context_create(enum tls_role role, const struct tls_files *files,
                                      const char **path, struct text *error);
/* Takes NULL too. Its sessions go on. */
void tls_context_destroy(struct ssl_ctx_st *context);
bool tls_context_has_expired(const struct ssl_ctx_st *context);

/* `name` is what the server's certificate must have, or NULL to accept a client. NULL if memory ran
 * out. The socket stays the caller's. */
struct ssl_st *tls_create(struct ssl_ctx_st *context, int fd, const char *name);
void tls_destroy(struct ssl_st *tls);

/* Like recv and send, for one record. Reading also carries the handshake forward. With EAGAIN,
 * tls_wants_to_write tells what to wait for; with EPROTO, tls_failure tells the cause. A write that
 * gave EAGAIN must be repeated with the same bytes, or more after them. */
enum { TLS_RECORD_BYTES = 16384 };
ssize_t tls_read(struct ssl_st *tls, char *room, size_t room_bytes);
ssize_t tls_write(struct ssl_st *tls, struct span bytes);
bool tls_wants_to_write(const struct ssl_st *tls);

/* Of this thread's last EPROTO. */
const char *tls_failure(void);
bool tls_peer_was_plain(void);

bool tls_is_established(const struct ssl_st *tls);
/* The socket shows none of these: what is left of a record that was larger than the room; that the
 * peer has said goodbye; that part of a record has come. */
size_t tls_pending_bytes(const struct ssl_st *tls);
bool tls_has_ended(const struct ssl_st *tls);
bool tls_is_inside_record(const struct ssl_st *tls);
/* Tells the peer that no more will come, if the socket takes that at once. */
void tls_send_close_notify(struct ssl_st *tls);
