/* The set of listeners, and its change from one configuration to the next in two steps, so that a
 * reload that cannot bind an address changes nothing. Start with {0}. */
#pragma once

#include "daemon/workers.h"
#include "net/listener.h"

struct listeners {
    struct listener **items;
    size_t count;
    /* `reuse_port` as it was for the first set. */
    bool shared;
};

/* Fills `next` with the listeners that `topology` asks for: those of `current` that stay, and new
 * ones, bound but not started. False, with an error in `problems`, if one cannot be bound. */
bool listeners_prepare(struct listeners *next, const struct listeners *current,
                       const struct topology *topology, struct problems *problems);

/* One of these follows, whatever listeners_prepare returned. */
void listeners_abandon(struct listeners *next, const struct listeners *current);
void listeners_commit(struct listeners *current, struct listeners *next, struct workers *workers,
                      mode_t socket_mode);

void listeners_close(struct listeners *current, struct workers *workers);

/* The address of one that other machines may reach, or NULL. */
const struct address *listeners_find_exposed(const struct listeners *listeners);
