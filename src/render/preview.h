/* A preview shows what changes to a pool's servers would move. It resolves no name, and changes
 * nothing in the running proxy. Messages call a preview a "try-out". */
#pragma once

#include "base/core/json.h"
#include "config/core/config.h"
#include "distribution/forecast.h"

struct preview {
    const struct distribution *running;
    struct pool_config pool; /* only the servers and the distribution's options are used */
    struct problems problems;
};

/* Applies `changes` to a copy of the running servers. Each line is one change, applied in order:
 *     add SERVER          as after "server =" in the file
 *     remove ADDRESS      with all of its names
 *     weight N ADDRESS    for each of its names
 * The result is validated like a file, and neither ring may be so large that preview_json would
 * take long. Returns false if there are errors in `preview->problems`. Call preview_teardown either
 * way, before `running` is released. */
bool preview_setup(struct preview *preview, const struct config *config,
                   const struct pool_config *pool, const struct distribution *running,
                   struct span changes);
void preview_teardown(struct preview *preview);

/* Builds the ring, and says what would move. NULL if memory ran out. */
json_t *preview_json(struct preview *preview);

/* Returns an object with "error" and "errors", for a preview that preview_setup refused. */
json_t *preview_refusal_json(const struct preview *preview);

/* The first `most` moves of a forecast, in the form that the page and `plan --json` share. */
json_t *preview_moves_json(const struct forecast *forecast, size_t most);
