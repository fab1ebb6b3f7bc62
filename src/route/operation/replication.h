/* The phases that keep the live replicas of a key alike. They need the exclusive lock. A replica
 * that fails is dropped from the replica set, so that the caller can journal the key for it. */
#pragma once

#include "route/operation/step.h"

struct replication {
    struct step step;
    phase_done *done;
    size_t at;           /* in a repair: index of the live replica that is being asked */
    struct block *value; /* holds a fetched value until it has been stored; may be NULL */
};

/* Sends the client's set or delete to all live replicas at once. `done` gets the best of their
 * replies, which is a success if there was one. */
void replication_write(struct replication *phase, struct operation *operation, phase_done *done);

/* If the primary lacks the item and another replica has it, copies the item to the primary. `done`
 * gets NULL, or the primary's failure. */
void replication_repair(struct replication *phase, struct operation *operation, phase_done *done);

/* Makes the other replicas match the primary: they get its item, or the key is deleted there.
 * `done` gets NULL. */
void replication_sync(struct replication *phase, struct operation *operation, phase_done *done);
