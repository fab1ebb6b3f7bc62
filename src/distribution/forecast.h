/* Predicts what a change of distribution does to each server. Here a server is an address, even if
 * it is listed under several names, because a key that passes from one name to another at the same
 * address does not move. */
#pragma once

#include "distribution/distribution.h"

/* All doubles in this file are fractions of the pool's keys. */
struct forecast_server {
    const struct address *address; /* points into a distribution */
    bool in_old;
    bool in_new;
    double before;
    double after;
    double gives;
    double takes;
};

struct forecast_move {
    const struct forecast_server *from;
    const struct forecast_server *to;
    double share;
};

struct forecast {
    bool estimated; /* as in struct difference */
    double moved;
    double moved_between_kept;
    double modulo_moved;
    /* The servers of the old distribution in its order, then the servers that are added. */
    struct forecast_server *servers;
    size_t server_count;
    /* The largest first. */
    struct forecast_move *moves;
    size_t move_count;
    size_t move_capacity;
};

/* If either distribution is NULL, only the shares of the other are given. Returns false if memory
 * ran out. The forecast must be freed either way. */
bool forecast_compute(struct forecast *forecast, const struct distribution *before,
                      const struct distribution *after);
void forecast_free(struct forecast *forecast);
