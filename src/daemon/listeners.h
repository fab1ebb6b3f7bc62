/* The set of listeners for clients. A reload changes the set in two steps, prepare and commit, so
 * that a reload that cannot bind an address changes nothing. Start with {0}. */
#pragma once

#include "daemon/workers.h"
#include "net/listener.h"

struct listeners {
    struct listener **items;
    size_t count;
    /* The value that `reuse_port` had when the proxy started. */
    bool shared;
};

/* Fills `next` with the listeners that `topology` asks for. It reuses listeners of `current`, and
 * binds new ones without starting them. Returns false, with an error in `problems`, if an address
 * cannot be bound. */
bool listeners_prepare(struct listeners *next, const struct listeners *current,
                       const struct topology *topology, struct problems *problems);

/* Call one of these after listeners_prepare, even if it failed. listeners_abandon closes the new
 * listeners. listeners_commit starts them, closes those no longer wanted, and moves `next` into
 * `current`. */
void listeners_abandon(struct listeners *next, const struct listeners *current);
void listeners_commit(struct listeners *current, struct listeners *next, struct workers *workers,
                      mode_t socket_mode);

void listeners_close(struct listeners *current, struct workers *workers);

/* Returns the address of a listener that other machines may be able to connect to, or NULL. */
const struct address *listeners_find_exposed(const struct listeners *listeners);
