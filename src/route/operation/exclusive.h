/* Runs an operation through its phases, once it holds the exclusive lock of its key. exclusive.c
 * gives their sequence. To add a phase, give it a file of its own, a member in the union below, and
 * a call in exclusive.c. */
#pragma once

#include "route/operation/handoff.h"
#include "route/operation/prepare.h"
#include "route/operation/replication.h"
#include "route/operation/server_lock.h"

/* The memory of the phase that is running. */
union exclusive_phase {
    struct server_lock server_lock;
    struct prepare prepare;
    struct handoff handoff;
    struct replication replication;
    struct step command; /* the client's own command, on the primary */
};

/* Ends by calling operation_finish. */
void exclusive_run(struct operation *operation);

/* Call it when the primary has failed. It drops the primary and chooses the replicas again. Returns
 * whether the client's command can go to another server. That needs such a server, and a command
 * that either was not sent or may be carried out twice. */
bool exclusive_can_retry(struct operation *operation, bool was_sent);
