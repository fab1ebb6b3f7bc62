/* A step carries the commands of a phase to the servers, one at a time. Each phase embeds one.
 *
 * Sending must be the last thing that a function does. The reply can come at once, so the phase may
 * be over, and the operation freed, before the call returns.
 */
#pragma once

#include "route/core/cas_probe.h"
#include "route/operation/operation.h"

enum { STEP_OPTIONS_BYTES = 96 };

struct step;

/* The reply is borrowed. */
typedef void step_done(struct step *step, const struct reply *reply);

/* The phase sets `operation`. The functions below set the rest. */
struct step {
    struct request request;
    struct operation *operation;
    step_done *done;
    union {
        char options[STEP_OPTIONS_BYTES];
        struct {
            struct cas_probe_waiter waiter;
            struct server *server;
            bool has_waited;
        } probe;
    };
    /* For item_fetch. */
    struct notice_lookup *notice_lookup;
    step_done *fetched;
};

/* Sends a command on the operation's key, whatever `command.key` is. */
void step_send(struct step *step, struct server *server, struct command command, step_done *done);

/* Sends a command on a key of the proxy's own. If the command fails, the key is not journalled. */
void step_send_internal(struct step *step, struct server *server, struct command command,
                        step_done *done);

/* The same, but the command gets a little time even if the operation has expired. */
void step_send_cleanup(struct step *step, struct server *server, struct command command,
                       step_done *done);

/* Sends the delete that the server's journal asks for, even if the server is not up. */
void step_send_pending_delete(struct step *step, struct server *server, step_done *done);

/* Makes a meta command on the operation's key. The step holds the options until the next call. */
struct command step_meta(struct step *step, enum verb verb, const char *format, ...) PRINTF_LIKE(3);

/* Makes the command that deletes the operation's key only if the item has this CAS. For a server
 * that is too old to compare the CAS, it deletes the key in any case. */
struct command step_delete_by_cas(struct step *step, const struct server *server, uint64_t cas);

/* Asks for the item and its CAS, without changing anything that a client could notice. */
void step_inspect(struct step *step, struct server *server, step_done *done);
/* The same without the value. The server must know the meta commands. */
void step_peek(struct step *step, struct server *server, step_done *done);

/* Runs a CAS probe if the key's watermark on this server cannot be used without one. `done` gets
 * NULL, or the probe's failure. */
void step_update_watermark(struct step *step, struct server *server, step_done *done);
