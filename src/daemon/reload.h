/* A reload replaces the running topology. It builds the whole new one first and swaps it in last,
 * so a reload that fails has changed nothing. One reload runs at a time. reload.c lists the steps.
 */
#pragma once

#include "daemon/daemon_state.h"

enum reload_cause {
    RELOAD_START,     /* there is no topology yet */
    RELOAD_FILE,      /* the file has changed, or somebody has asked for a reload */
    RELOAD_DISCOVERY, /* `discover` has found other servers */
    RELOAD_HANDOFF,   /* a handoff has ended, so fewer keys need the slow path */
};

struct reload {
    struct daemon *daemon;
    struct task rediscovered; /* for discovery_create */
    bool asked_again;         /* the file is to be read once more after this reload */
    bool warned_of_exposure;

    /* The rest is for the reload that is under way. */
    bool running;
    enum reload_cause cause;
    size_t next_step;
    struct task resume;         /* ends a step that has to wait */
    const struct span *offered; /* the file's bytes, if the watch has read them already */
    struct config *written;     /* the configuration without discovered servers */
    struct problems warnings;
    struct problems errors;
    struct topology *previous;
    struct topology *pending;
    struct listeners listeners; /* those of `pending` */
};

/* Sets up the daemon's watch too. */
void reload_setup(struct reload *reload, struct daemon *daemon);
void reload_teardown(struct reload *reload);

/* Reads the file before there are workers, because the file says how many to start. Returns NULL
 * after logging what is wrong with it. */
struct config *reload_read_first(struct reload *reload);

/* Takes the daemon's `started_with` into use. If that fails, the daemon's loop stops. */
void reload_start(struct reload *reload);

/* Reads the file again, whether it has changed or not. */
void reload_request(struct reload *reload);

/* The same for HTTP. It is the `reload` of struct overview. */
const char *reload_for_waiter(struct overview *overview, struct task *waiter);

/* The `refresh` of struct handoff_driver. It does nothing while another reload is under way. */
void reload_refresh(struct handoff_driver *driver);
