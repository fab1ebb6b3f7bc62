/* Turns on a key, across all threads: a lock for each key that is granted in the order asked and
 * never blocks a thread. Plain requests do not come here. */
#pragma once

#include "base/core/span.h"
#include "base/event/loop.h"

/* A scope in which no key is ever clean. */
#define TURN_NO_SCOPE UINT64_MAX

enum { TURN_SHARDS = 64, TURN_BUCKETS = 256 };

struct turn_queue;

struct turn {
    /* The asker fills in these four. */
    struct loop *loop;
    void (*granted)(struct turn *turn);
    bool exclusive;
    /* What turn_declare_clean refers to, never 0. */
    uint64_t scope;

    /* When granted: an earlier holder has declared the key clean. The turn is then a shared one,
     * whatever was asked for, so that a hot key is not held to one request at a time. */
    bool clean;

    uint64_t ticket;
    struct task task;
    struct turn *next;
    struct turn_queue *queue;
};

struct turns {
    struct turn_shard {
        pthread_mutex_t lock;
        struct turn_queue *buckets[TURN_BUCKETS];
    } shards[TURN_SHARDS];
};

void turns_setup(struct turns *turns);
void turns_teardown(struct turns *turns);

/* `granted` runs on the turn's loop, perhaps before this returns. Turns that one thread asks for on
 * one key are granted in that order. False, with nothing asked, if memory ran out. */
bool turn_take(struct turns *turns, struct turn *turn, struct span key);

/* Trades a shared turn for an exclusive one, keeping its place in the order asked. `granted` runs
 * again. */
void turn_upgrade(struct turn *turn);

/* For the holder of an exclusive turn: while the key stays in demand, later turns of the same scope
 * are told that there is nothing left to do for it. */
void turn_declare_clean(struct turn *turn);

void turn_release(struct turn *turn);
