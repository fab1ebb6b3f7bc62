/* The phases that keep the live replicas of a key alike. They need the exclusive lock. A replica
 * that fails is dropped from the replica set, so that the caller can journal the key for it. They
 * copy an item only while operation_may_copy. */
#pragma once

#include "route/operation/step.h"

struct replication {
    struct step step;
    phase_done *done;
    size_t at;          /* index of the live replica that is being asked */
    struct slice value; /* a fetched value; its block is NULL if there is none */
    uint32_t flags;     /* of that value */
    bool keeps_reply;
};

/* Sends the client's set or delete to all live replicas at once. `done` gets the best of their
 * replies, which is a success if there was one. */
void replication_write(struct replication *phase, struct operation *operation, phase_done *done);

/* Deletes the key on all live replicas. `done` gets NULL. */
void replication_remove(struct replication *phase, struct operation *operation, phase_done *done);

/* Sees to it that the primary has the item if any replica has it. The item is copied to the
 * primary. If that cannot be done, the replica that has the item becomes the primary. `done` gets
 * NULL, or the primary's failure. */
void replication_repair(struct replication *phase, struct operation *operation, phase_done *done);

/* Makes the other replicas match the primary. They get its item if that can be copied. Otherwise
 * the key is deleted there. `done` gets NULL. */
void replication_sync(struct replication *phase, struct operation *operation, phase_done *done);

/* The same, but only if some replica differs from the primary. If the primary fails, it is dropped,
 * and the other replicas keep their items. */
void replication_verify(struct replication *phase, struct operation *operation, phase_done *done);
