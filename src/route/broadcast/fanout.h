/* Sends one command to every server in the pools of a pool selector, for flush_all and stats. */
#pragma once

#include "route/core/router.h"

/* Embed it in its owner and fill in the first group. */
struct fanout {
    struct view *view;
    const struct pool_selector *selector;
    const struct command *command;
    /* Send the command also to the servers that have left the placement and may still hold keys. */
    bool to_old_owners;
    void (*on_reply)(struct fanout *fanout, struct server *server, const struct reply *reply);
    /* Called after the last reply. It may free the fanout or start it again. */
    void (*on_end)(struct fanout *fanout);

    size_t unanswered;
    struct fanout_part *parts;
};

/* Sends the command. A server that is in two pools gets it once. The callbacks may come before this
 * function returns. If memory ran out, returns false and makes no callback. */
bool fanout_start(struct fanout *fanout);
