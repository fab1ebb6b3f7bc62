/* The steps of a reload, in their order. reload_steps.c has them, and reload.c runs them. */
#pragma once

#include "daemon/reload.h"

enum step_outcome {
    STEP_DONE,
    STEP_WAITING,   /* `resume` will be run when the step is done */
    STEP_FAILED,    /* with the reasons in `errors`, or with none if memory ran out */
    STEP_ABANDONED, /* the proxy is draining */
};

/* Reads and checks the file, and sets `written`. */
enum step_outcome reload_read(struct reload *reload);
/* Waits for the first answer of each new `discover`. */
enum step_outcome reload_discover(struct reload *reload);
/* Sets `merged`. */
enum step_outcome reload_merge(struct reload *reload);
/* Waits until each server that is new in `merged` has been tried. */
enum step_outcome reload_probe(struct reload *reload);
/* Builds `pending`. A pool that must wait for a new server keeps its placement. */
enum step_outcome reload_build(struct reload *reload);
/* Waits for the addresses of the server names that are new in `pending`. */
enum step_outcome reload_resolve(struct reload *reload);
/* Waits until every worker has responded, or one counts as stuck. */
enum step_outcome reload_ping_workers(struct reload *reload);
/* Fails if a worker is stuck. reload_adopt would wait for that worker, and block this thread. */
enum step_outcome reload_require_workers(struct reload *reload);
/* Opens the new listening sockets, without accepting on them yet. */
enum step_outcome reload_bind(struct reload *reload);
/* Makes every thread route by `pending`. No later step can fail. */
enum step_outcome reload_adopt(struct reload *reload);
/* Starts the new listeners, closes the old ones, and applies the settings of [proxy]. */
enum step_outcome reload_apply(struct reload *reload);
/* Reports the reload to the log, the record of reloads and systemd. */
enum step_outcome reload_announce(struct reload *reload);
