/* The phase that leaves each live replica with the current item or with none. On each in turn, it
 * replays the key's pending delete and deletes a leftover of the key. It needs the exclusive lock.
 */
#pragma once

#include "route/operation/step.h"

struct prepare {
    struct step step;
    phase_done *done;
    step_done *replayed;   /* what follows a pending delete */
    size_t at;             /* index of the live replica that is being prepared */
    struct server *server; /* that replica */
    uint64_t pending_delete_version;
};

/* Prepares the live replicas, and drops each replica that fails. `done` gets NULL if a replica is
 * left, or else the last failure. */
void prepare_start(struct prepare *phase, struct operation *operation, phase_done *done);

/* For OPERATION_REPLAY_DELETE: only replays the pending delete, if the server still has it, and
 * does so even if the server is not up. `done` gets NULL, or the failure. */
void prepare_replay_delete(struct prepare *phase, struct operation *operation,
                           struct server *server, phase_done *done);
