#include "route/core/key_lock.h"

#include <stdlib.h>

#include "base/core/macros.h"

/* It exists while somebody holds or awaits a turn on the key. */
struct turn_queue {
    struct turn_shard *shard;
    struct turn_queue **bucket;
    struct turn_queue *next;
    struct turn *waiting;
    struct turn **waiting_end;
    size_t holders;
    /* Holders that have not heard of it yet. A newcomer must not pass them. */
    size_t in_mail;
    bool held_exclusively;
    uint64_t clean_scope;
    uint64_t last_ticket;
    size_t key_length;
    char key[];
};

void turns_setup(struct turns *turns)
{
    memset(turns, 0, sizeof *turns);
    for (size_t i = 0; i < TURN_SHARDS; i++)
        pthread_mutex_init(&turns->shards[i].lock, NULL);
}

void turns_teardown(struct turns *turns)
{
    for (size_t i = 0; i < TURN_SHARDS; i++)
        pthread_mutex_destroy(&turns->shards[i].lock);
}

static bool try_grant(struct turn_queue *queue, struct turn *turn)
{
    bool clean = queue->clean_scope == turn->scope;
    bool exclusive = turn->exclusive && !clean;
    if (queue->held_exclusively || (exclusive && queue->holders))
        return false;
    if (exclusive)
        queue->clean_scope = 0;
    queue->holders++;
    queue->held_exclusively = turn->exclusive = exclusive;
    turn->clean = clean;
    return true;
}

static void on_mail(struct task *task)
{
    struct turn *turn = CONTAINER_OF(task, struct turn, task);
    pthread_mutex_lock(&turn->queue->shard->lock);
    turn->queue->in_mail--;
    /* An earlier turn has had to upgrade since this one was granted, and must not be passed. */
    bool passes = turn->queue->waiting && turn->queue->waiting->ticket < turn->ticket;
    pthread_mutex_unlock(&turn->queue->shard->lock);
    if (passes)
        turn_upgrade(turn);
    else
        turn->granted(turn);
}

static void grant_waiting(struct turn_queue *queue)
{
    while (queue->waiting && try_grant(queue, queue->waiting)) {
        struct turn *turn = queue->waiting;
        queue->waiting = turn->next;
        if (!queue->waiting)
            queue->waiting_end = &queue->waiting;
        queue->in_mail++;
        turn->task = (struct task){.run = on_mail};
        loop_post(turn->loop, &turn->task);
    }
}

/* Returns true if it is granted here and now; otherwise it waits at `place`. */
static bool enter(struct turn_queue *queue, struct turn *turn, struct turn **place)
{
    if (place == &queue->waiting && queue->in_mail == 0 && try_grant(queue, turn))
        return true;
    turn->next = *place;
    *place = turn;
    if (!turn->next)
        queue->waiting_end = &turn->next;
    grant_waiting(queue);
    return false;
}

static struct turn_queue *find_queue(struct turn_shard *shard, struct span key, uint32_t hash)
{
    struct turn_queue **bucket = &shard->buckets[hash / TURN_SHARDS % TURN_BUCKETS];
    struct turn_queue *queue = *bucket;
    while (queue && !span_equal((struct span){queue->key, queue->key_length}, key))
        queue = queue->next;
    if (queue || !(queue = malloc(sizeof *queue + key.length)))
        return queue;
    *queue = (struct turn_queue){shard, bucket, *bucket, .key_length = key.length};
    queue->waiting_end = &queue->waiting;
    span_put(queue->key, key);
    *bucket = queue;
    return queue;
}

bool turn_take(struct turns *turns, struct turn *turn, struct span key)
{
    uint32_t hash = span_hash(key);
    struct turn_shard *shard = &turns->shards[hash % TURN_SHARDS];
    pthread_mutex_lock(&shard->lock);
    struct turn_queue *queue = turn->queue = find_queue(shard, key, hash);
    turn->ticket = queue ? ++queue->last_ticket : 0;
    bool granted = queue && enter(queue, turn, queue->waiting_end);
    pthread_mutex_unlock(&shard->lock);
    if (granted)
        turn->granted(turn);
    return queue != NULL;
}

void turn_upgrade(struct turn *turn)
{
    struct turn_queue *queue = turn->queue;
    pthread_mutex_lock(&queue->shard->lock);
    queue->holders--;
    queue->held_exclusively = false;
    turn->exclusive = true;
    struct turn **place = &queue->waiting;
    while (*place && (*place)->ticket < turn->ticket)
        place = &(*place)->next;
    bool granted = enter(queue, turn, place);
    pthread_mutex_unlock(&queue->shard->lock);
    if (granted)
        turn->granted(turn);
}

void turn_declare_clean(struct turn *turn)
{
    pthread_mutex_lock(&turn->queue->shard->lock);
    if (turn->scope != TURN_NO_SCOPE)
        turn->queue->clean_scope = turn->scope;
    pthread_mutex_unlock(&turn->queue->shard->lock);
}

void turn_release(struct turn *turn)
{
    struct turn_queue *queue = turn->queue;
    struct turn_shard *shard = queue->shard;
    pthread_mutex_lock(&shard->lock);
    queue->holders--;
    queue->held_exclusively = false;
    grant_waiting(queue);
    if (queue->holders == 0) {
        struct turn_queue **link = queue->bucket;
        while (*link != queue)
            link = &(*link)->next;
        *link = queue->next;
        free(queue);
    }
    pthread_mutex_unlock(&shard->lock);
}
