/* What going from one ring to another does to each server. Here a server is an address, however
 * many names it stands under, since keys that go from one of its names to another do not move. */
#pragma once

#include "distribution/distribution.h"

/* All doubles in this file are fractions of the pool's keys. */
struct forecast_server {
    const struct address *address; /* points into a ring */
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
    /* Those of the old ring in its order, then those that are added. */
    struct forecast_server *servers;
    size_t server_count;
    /* The largest first. */
    struct forecast_move *moves;
    size_t move_count;
    size_t move_capacity;
};

/* Either ring may be NULL, and then only the other's shares are given. False if memory ran out; it
 * must be freed either way. */
bool forecast_compute(struct forecast *forecast, const struct distribution *before,
                      const struct distribution *after);
void forecast_free(struct forecast *forecast);
