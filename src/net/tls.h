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
    /* The authorities that a peer's certificate must come from. If it is NULL, clients need no
     * certificate, and servers need one from an authority that the system trusts. */
    const char *authority;
};

enum tls_role { TLS_ACCEPTS, TLS_CONNECTS, TLS_CONNECTS_UNVERIFIED };

/* Returns NULL on failure. The reason is then appended to `error`, and `*path` is the file at
 * fault, or NULL if no file is. */
struct ssl_ctx_st *tls_context_create(enum tls_role role, const struct tls_files *files,
                                      const char **path, struct text *error);
/* Takes NULL too. Sessions that were made from the context keep working. */
void tls_context_destroy(struct ssl_ctx_st *context);

/* These three check dates against the clock, and take NULL too. Each returns NULL, or what is
 * wrong: "has expired" or "is not valid yet". The first checks the context's own certificate, and
 * the second the rest of its chain. The third finds fault only if no authority is valid, because a
 * list of authorities often keeps old ones. */
const char *tls_context_check_certificate(struct ssl_ctx_st *context);
const char *tls_context_check_chain(struct ssl_ctx_st *context);
const char *tls_context_check_authorities(struct ssl_ctx_st *context);

/* Makes a session. To connect to a server, pass the `name` that its certificate must have. To
 * accept a client, pass NULL. The caller still owns the socket. Returns NULL if memory ran out. */
struct ssl_st *tls_create(struct ssl_ctx_st *context, int fd, const char *name);
void tls_destroy(struct ssl_st *tls);

/* Like recv and send, for one record. A read also advances the TLS handshake. After EAGAIN,
 * tls_wants_to_write tells what to wait for. After EPROTO, tls_failure tells the cause. A write
 * that gave EAGAIN must be repeated with the same bytes, though more may follow them. */
enum { TLS_RECORD_BYTES = 16384 };
ssize_t tls_read(struct ssl_st *tls, char *room, size_t room_bytes);
ssize_t tls_write(struct ssl_st *tls, struct span bytes);
bool tls_wants_to_write(const struct ssl_st *tls);

/* These two describe this thread's last EPROTO. */
const char *tls_failure(void);
bool tls_peer_was_plain(void);

bool tls_is_established(const struct ssl_st *tls);
/* These three tell what polling the socket cannot: how much is left of a record that did not fit
 * the reader's buffer, whether the peer has sent close_notify, and whether part of a record has
 * arrived. */
size_t tls_pending_bytes(const struct ssl_st *tls);
bool tls_has_ended(const struct ssl_st *tls);
bool tls_is_inside_record(const struct ssl_st *tls);
/* Tells the peer that no more will come, if the socket takes that at once. */
void tls_send_close_notify(struct ssl_st *tls);
