/* Sends one command to every server that an entrance reaches, for flush_all and stats. */
#pragma once

#include "route/core/router.h"

/* Embed it in its owner and fill in the first group. */
struct fanout {
    struct view *view;
    const struct pool_selector *selector;
    const struct command *command;
    /* Also to the servers that have left the ring and may still hold keys. */
    bool to_old_owners;
    void (*on_reply)(struct fanout *fanout, struct server *server, const struct reply *reply);
    /* After the last reply; it may free the fanout or start it again. */
    void (*on_end)(struct fanout *fanout);

    size_t unanswered;
    struct fanout_part *parts;
};

/* A server that is in two pools is asked once. The callbacks may come before this returns. False,
 * with no callback, if memory ran out. */
bool fanout_start(struct fanout *fanout);
