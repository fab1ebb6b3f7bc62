/* Trying out changes to a pool's servers. Nothing is resolved, and nothing that runs is changed.
 * To the user, a preview is a "try-out". */
#pragma once

#include "base/core/json.h"
#include "config/core/config.h"
#include "distribution/forecast.h"

struct preview {
    const struct distribution *running;
    struct pool_config pool; /* only its servers and ring options */
    struct problems problems;
};

/* `changes` has a line for each, applied in order:
 *     add SERVER          as after "server =" in the file
 *     remove ADDRESS      with all of its names
 *     weight N ADDRESS    for each of its names
 * The result is checked as a file is, and neither ring may be so large that preview_json would take
 * long. False means that there are errors in `problems`. It must be torn down either way, and
 * before `running` is released. */
bool preview_setup(struct preview *preview, const struct config *config,
                   const struct pool_config *pool, const struct distribution *running,
                   struct span changes);
void preview_teardown(struct preview *preview);

/* Builds the ring, and says what would move. NULL if memory ran out. */
json_t *preview_json(struct preview *preview);

/* {"error", "errors"}, for a preview that preview_setup refused. */
json_t *preview_refusal_json(const struct preview *preview);

/* The first moves of a forecast, as the page and `plan --json` both give them. */
json_t *preview_moves_json(const struct forecast *forecast, size_t most);
