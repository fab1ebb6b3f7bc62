/* The TLS context and the users for one side of the proxy: either for its clients, or for the
 * servers of one pool. They are read from files, and are immutable once they are shared. A
 * connection keeps the credentials that it was made with, so a reload can replace credentials
 * without closing any connection. */
#pragma once

#include "base/core/references.h"
#include "base/core/secret.h"
#include "net/tls.h"

/* The longest that a name, a separator and a password can be together. */
enum { AUTH_MAX_BYTES = 1024 };

struct credentials {
    struct ssl_ctx_st *tls; /* NULL: plain text */
    /* These two are for servers, and either may be empty. `tls_name` is the name that each server's
     * certificate must have, in place of the server's own name. `auth` is the name and password to
     * authenticate with, separated by a space. */
    struct text tls_name;
    struct text auth;
    /* For clients: the users who may authenticate. If there is none, no client has to. */
    struct secret *users;
    size_t user_count;
    struct references references;
};

/* Makes empty credentials. NULL if memory ran out. */
struct credentials *credentials_create(void);
/* These two take NULL too. */
struct credentials *credentials_hold(struct credentials *credentials);
void credentials_release(struct credentials *credentials);

/* False if memory ran out. */
bool credentials_add_user(struct credentials *credentials, struct span name, struct span password);

/* Whether the name and password are those of a user. The time taken reveals nothing about the
 * users. */
bool credentials_verify(const struct credentials *credentials, struct span name,
                        struct span password);
