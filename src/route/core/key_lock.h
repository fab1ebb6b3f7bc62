/* Turns on a key, across all threads: a lock for each key that is granted in the order asked and
 * never blocks a thread. Plain requests do not come here. */
#pragma once

#include "base/core/span.h"
#include "base/event/loop.h"

/* A scope in which no key is ever clean. */
#define KEY_LOCK_NO_SCOPE UINT64_MAX

enum { KEY_LOCK_SHARDS = 64, KEY_LOCK_BUCKETS = 256 };

struct key_lock_queue;

struct key_lock {
    /* The asker fills in these four. */
    struct loop *loop;
    void (*granted)(struct key_lock *lock);
    bool exclusive;
    /* What key_lock_declare_clean refers to, never 0. */
    uint64_t scope;

    /* When granted: an earlier holder has declared the key clean. The turn is then a shared one,
     * whatever was asked for, so that a hot key is not held to one request at a time. */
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

/* `granted` runs on the turn's loop, perhaps before this returns. Turns that one thread asks for on
 * one key are granted in that order. False, with nothing asked, if memory ran out. */
bool key_lock_acquire(struct key_locks *key_locks, struct key_lock *lock, struct span key);

/* Trades a shared turn for an exclusive one, keeping its place in the order asked. `granted` runs
 * again. */
void key_lock_upgrade(struct key_lock *lock);

/* For the holder of an exclusive turn: while the key stays in demand, later turns of the same scope
 * are told that there is nothing left to do for it. */
void key_lock_declare_clean(struct key_lock *lock);

void key_lock_release(struct key_lock *lock);
