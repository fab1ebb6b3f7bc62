/* What one side of the proxy secures its connections with, as read from files: towards clients, or
 * towards the servers of one pool. Immutable once it is shared. A connection keeps what it was made
 * with, so a reload replaces credentials without closing any. */
#pragma once

#include "base/core/references.h"
#include "base/core/secret.h"
#include "net/tls.h"

/* For a name, a separator and a password together. */
enum { AUTH_MAX_BYTES = 1024 };

struct credentials {
    struct ssl_ctx_st *tls; /* NULL: plain text */
    /* Towards servers: the name in their certificates unless it is each one's own, and the name and
     * password to sign in with, with a space between. Either may be empty. */
    struct text tls_name;
    struct text auth;
    /* Towards clients: who may sign in. With none, nobody need. */
    struct secret *users;
    size_t user_count;
    struct references references;
};

/* Empty, or NULL if memory ran out. */
struct credentials *credentials_create(void);
/* These two take NULL too. */
struct credentials *credentials_hold(struct credentials *credentials);
void credentials_release(struct credentials *credentials);

/* False if memory ran out. */
bool credentials_add_user(struct credentials *credentials, struct span name, struct span password);

/* The time that it takes tells nothing of the users. */
bool credentials_verify(const struct credentials *credentials, struct span name,
                        struct span password);
