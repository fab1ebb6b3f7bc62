/* The phase that serves a read under a shared lock. It asks one live replica after another until
 * one has the item, and changes nothing on any server. */
#pragma once

#include "route/operation/step.h"

struct read {
    struct step step;
    phase_done *done;
    size_t at; /* index of the live replica that is being asked */
};

/* `done` gets the reply for the client. It gets NULL if something has to be deleted, moved or
 * repaired first, which needs the exclusive lock. */
void read_start(struct read *phase, struct operation *operation, phase_done *done);
