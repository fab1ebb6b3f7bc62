/* The server lock keeps two proxies from working on the replicas of one key at the same time.
 *
 * Without it, one proxy could delete the key on the first replica, another could copy it back there
 * from the second replica, and the first proxy's delete on the second replica would come too late.
 * So in a replicated pool every command but a plain set takes this lock, unless it is a read that
 * needs no repair.
 *
 * The lock is an item on the first live replica. It is taken by an add, and given back by its CAS.
 * It expires by itself, in case its holder dies. An operation takes the key lock first, so each
 * proxy has at most one operation that asks the server.
 *
 * The lock cannot always be had: the server may be full, or another proxy may hold it for too long.
 * The operation then goes on without it. It deletes as usual, but copies nothing.
 */
#pragma once

#include "route/core/own_keys.h"
#include "route/operation/step.h"

struct server_lock {
    struct step step;
    phase_done *done;
    struct server *server;
    uint64_t give_up_ms;
    unsigned tries;
    /* Each try is an add, and with it a step that looks at the lock. */
    struct request add;
    unsigned unanswered;
    enum reply_kind add_outcome;
    bool exists;
    uint64_t cas; /* 0 if the lock had vanished again; its release then finds it lost */
    union {
        struct timer pause;
        struct reply failure;
    };
    struct span key;
    char key_bytes[OWN_KEY_BYTES];
};

/* How long a lock lives if it is not given back. */
uint64_t server_lock_life_s(const struct pool *pool);

/* Sets `operation->server_lock` if it gets the lock. `done` gets NULL whether or not it did, or
 * else the failure of replica_set_first_live. */
void server_lock_acquire(struct server_lock *phase, struct operation *operation, phase_done *done);

/* Gives the lock back, if the operation holds it, and sets `found.lost_server_lock` if it had
 * expired, been evicted or been flushed. `done` gets NULL. */
void server_lock_release(struct server_lock *phase, struct operation *operation, phase_done *done);
