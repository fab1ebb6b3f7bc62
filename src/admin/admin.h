/* HTTP, on the control thread: the `admin` address, and the control socket beside it. Like the
 * listeners, it goes from one configuration to the next in two steps. Start with {0}. */
#pragma once

#include "admin/core/overview.h"
#include "admin/http/http_server.h"

struct admin {
    struct overview *overview;
    struct http_server server;
    struct http_server control_server;
    struct text token;

    /* Between admin_prepare and what follows it. */
    struct listener *next_listener; /* NULL unless the address changes to another */
    struct text next_token;
};

/* False if memory ran out; it must be torn down either way. */
bool admin_setup(struct admin *admin, struct loop *loop, struct overview *overview);
/* Call reload_record_abandon first. */
void admin_teardown(struct admin *admin);

/* Reads the token and binds a new address. False, with errors in `problems`, if it cannot. */
bool admin_prepare(struct admin *admin, const struct proxy_config *proxy, bool shared,
                   struct problems *problems);
/* One of these follows, whatever admin_prepare returned. */
void admin_abandon(struct admin *admin);
void admin_commit(struct admin *admin, const struct proxy_config *proxy);

/* Opens the control socket, once there is a topology to show. Only its owner can connect, and so
 * needs no token. False, with an error in `problems`, on failure. */
bool admin_open_control(struct admin *admin, const char *path, bool shared,
                        struct problems *problems);

/* Leaves the addresses to another process that has them too. */
void admin_close_listeners(struct admin *admin);

static inline bool admin_is_reachable(const struct admin *admin)
{
    return admin->server.listener || admin->control_server.listener;
}
