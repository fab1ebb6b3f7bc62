/* Serves HTTP on the `admin` address and on the control socket, from the control thread. A reload
 * changes the address and the token in two steps, prepare and commit, as it does the listeners for
 * clients. Start with {0}. */
#pragma once

#include "admin/core/overview.h"
#include "admin/http/http_server.h"

struct admin {
    struct overview *overview;
    struct http_server server;
    struct http_server control_server;
    struct text token;

    /* Held from admin_prepare until admin_commit or admin_abandon. */
    struct listener *next_listener; /* NULL unless the address changes to another */
    struct text next_token;
};

void admin_setup(struct admin *admin, struct loop *loop, struct overview *overview);
/* Call reload_record_abandon first, so that requests that wait for a reload are answered. */
void admin_teardown(struct admin *admin);

/* Reads the token, and binds the address if it has changed. Returns false, with errors in
 * `problems`, if either fails. */
bool admin_prepare(struct admin *admin, const struct proxy_config *proxy, bool shared,
                   struct problems *problems);
/* Call one of these after admin_prepare, even if it failed. */
void admin_abandon(struct admin *admin);
void admin_commit(struct admin *admin, const struct proxy_config *proxy);

/* Opens the control socket. Call it only when there is a topology to report on. Only the socket's
 * owner can connect, so requests on it need no token. Returns false, with an error in `problems`,
 * on failure. */
bool admin_open_control(struct admin *admin, const char *path, bool shared,
                        struct problems *problems);

/* Closes both listeners, so that new requests go to another process that shares the addresses
 * through `reuse_port`. */
void admin_close_listeners(struct admin *admin);

static inline bool admin_is_reachable(const struct admin *admin)
{
    return admin->server.listener || admin->control_server.listener;
}
