/* A read-write lock for each key, shared by all threads. Locks are granted through a callback, in
 * the order asked, so no thread blocks while it waits. The fast path takes no key lock. */
#pragma once

#include "base/core/span.h"
#include "base/event/loop.h"

/* A scope in which no key is ever clean. */
#define KEY_LOCK_NO_SCOPE UINT64_MAX

enum { KEY_LOCK_SHARDS = 64, KEY_LOCK_BUCKETS = 256 };

struct key_lock_queue;

struct key_lock {
    /* The caller fills in these five. */
    struct loop *loop;
    void (*granted)(struct key_lock *lock);
    bool exclusive;
    /* A key that is declared clean is clean only for locks with the same scope. Never 0. */
    uint64_t scope;
    /* Locks on equal keys exclude each other only if they have the same domain, such as one pool.
     */
    const void *domain;

    /* Set when the lock is granted, if an earlier holder has declared the key clean. The lock is
     * then shared, whatever was asked for, so that a hot key is not limited to one request at a
     * time. */
    bool clean;

    uint64_t ticket;
    struct task task;
    struct key_lock *next;
    struct key_lock_queue *queue;
};

struct key_locks {
    struct key_lock_shard {
        pthread_mutex_t mutex;
        struct key_lock_queue *buckets[KEY_LOCK_BUCKETS];
    } shards[KEY_LOCK_SHARDS];
};

void key_locks_setup(struct key_locks *key_locks);
void key_locks_teardown(struct key_locks *key_locks);

/* Asks for the lock. `granted` runs on the lock's loop, perhaps before this function returns. The
 * locks that one thread asks for on one key are granted in that order. If memory ran out, returns
 * false and never calls `granted`. */
bool key_lock_acquire(struct key_locks *key_locks, struct key_lock *lock, struct span key);

/* Gives up a shared lock and asks for an exclusive lock, keeping the place in the order asked.
 * `granted` runs again. */
void key_lock_upgrade(struct key_lock *lock);

/* Takes back a request for the lock. Returns false, and does nothing, if the lock has been granted.
 * Call it on the lock's loop. */
bool key_lock_cancel(struct key_lock *lock);

/* Declares that the key needs no more work. Only the holder of an exclusive lock may call it. Later
 * locks of the same scope are granted with `clean` set, for as long as somebody holds or awaits a
 * lock on the key. */
void key_lock_declare_clean(struct key_lock *lock);

void key_lock_release(struct key_lock *lock);
