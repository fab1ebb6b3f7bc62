/* A reload replaces the running topology. It builds the whole new topology first and swaps it in
 * last, so a reload that fails has changed nothing. One reload runs at a time. reload.c lists the
 * steps. */
#pragma once

#include "control/discovery/admission.h"
#include "daemon/daemon_state.h"

enum reload_cause {
    RELOAD_START,     /* there is no topology yet */
    RELOAD_FILE,      /* the file has changed, or somebody has asked for a reload */
    RELOAD_DISCOVERY, /* `discover` has found other servers, or a change has waited enough */
    RELOAD_HANDOFF,   /* a handoff has ended, so fewer keys need the slow path */
};

struct reload {
    struct daemon *daemon;
    struct task rediscovered; /* for discovery_create and admission_setup */
    bool asked_again;         /* the file is to be read once more after this reload */
    bool missed_discovery;    /* servers were found while a reload for a handoff was waiting */
    struct task again;        /* starts that reload */
    bool warned_of_exposure;
    struct admission admission;

    /* The rest is for the reload that is under way. */
    bool running;
    enum reload_cause cause;
    size_t next_step;
    struct task resume;         /* continues the reload after a step has waited */
    const struct span *offered; /* the file's bytes, if the watch has read them already */
    struct config *written;     /* the configuration without discovered servers */
    struct config *merged;      /* `written` with discovered servers */
    struct file_reading reading;
    struct problems warnings;
    struct problems errors;
    struct topology *previous;
    struct topology *pending;
    struct listeners listeners; /* those of `pending` */
};

/* Sets up the daemon's watch too. */
void reload_setup(struct reload *reload, struct daemon *daemon);
void reload_teardown(struct reload *reload);

/* Reads the file before there are workers, because the file says how many to start. If the file has
 * errors, it logs them and returns NULL. */
struct config *reload_read_first(struct reload *reload);

/* Takes the daemon's `started_with` into use. If that fails, the daemon's loop stops. */
void reload_start(struct reload *reload);

/* Reads the file again, whether it has changed or not. */
void reload_request(struct reload *reload);

/* Requests a reload for an HTTP client, and runs `waiter` when the outcome is recorded. This is the
 * `reload` callback of struct overview. */
const char *reload_for_waiter(struct overview *overview, struct task *waiter);

/* Rebuilds the topology from the running configuration, unless another reload is under way. This is
 * the `refresh` callback of struct handoff_driver. */
void reload_refresh(struct handoff_driver *driver);
