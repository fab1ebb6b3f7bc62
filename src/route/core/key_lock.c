#include "route/core/key_lock.h"

#include <stdlib.h>

#include "base/core/macros.h"
#include "base/core/table_hash.h"

/* The state of one key. It exists only while somebody holds or awaits a lock on the key. */
struct key_lock_queue {
    struct key_lock_shard *shard;
    struct key_lock_queue **bucket;
    struct key_lock_queue *next;
    struct key_lock *waiting;
    struct key_lock **waiting_end;
    size_t holders;
    /* Holders whose `granted` has been posted and has not run yet. A new request must not overtake
     * them. */
    size_t posted;
    bool held_exclusively;
    uint64_t clean_scope;
    uint64_t last_ticket;
    const void *domain;
    size_t key_length;
    char key[];
};

void key_locks_setup(struct key_locks *key_locks)
{
    memset(key_locks, 0, sizeof *key_locks);
    for (size_t i = 0; i < KEY_LOCK_SHARDS; i++)
        pthread_mutex_init(&key_locks->shards[i].mutex, NULL);
}

void key_locks_teardown(struct key_locks *key_locks)
{
    for (size_t i = 0; i < KEY_LOCK_SHARDS; i++)
        pthread_mutex_destroy(&key_locks->shards[i].mutex);
}

static bool try_grant(struct key_lock_queue *queue, struct key_lock *lock)
{
    bool clean = queue->clean_scope == lock->scope;
    bool exclusive = lock->exclusive && !clean;
    if (queue->held_exclusively || (exclusive && queue->holders))
        return false;
    if (exclusive)
        queue->clean_scope = 0;
    queue->holders++;
    queue->held_exclusively = lock->exclusive = exclusive;
    lock->clean = clean;
    return true;
}

static void on_posted(struct task *task)
{
    struct key_lock *lock = CONTAINER_OF(task, struct key_lock, task);
    pthread_mutex_lock(&lock->queue->shard->mutex);
    lock->queue->posted--;
    /* If an earlier lock has asked for an upgrade since this lock was granted, this lock must not
     * overtake it. Upgrading puts this lock back in the queue, behind the earlier lock. */
    bool passes = lock->queue->waiting && lock->queue->waiting->ticket < lock->ticket;
    pthread_mutex_unlock(&lock->queue->shard->mutex);
    if (passes)
        key_lock_upgrade(lock);
    else
        lock->granted(lock);
}

static void grant_waiting(struct key_lock_queue *queue)
{
    while (queue->waiting && try_grant(queue, queue->waiting)) {
        struct key_lock *lock = queue->waiting;
        queue->waiting = lock->next;
        if (!queue->waiting)
            queue->waiting_end = &queue->waiting;
        queue->posted++;
        lock->task = (struct task){.run = on_posted};
        loop_post(lock->loop, &lock->task);
    }
}

/* Returns true if the lock is granted at once. Otherwise queues the lock at `place`. */
static bool enter(struct key_lock_queue *queue, struct key_lock *lock, struct key_lock **place)
{
    if (place == &queue->waiting && queue->posted == 0 && try_grant(queue, lock))
        return true;
    lock->next = *place;
    *place = lock;
    if (!lock->next)
        queue->waiting_end = &lock->next;
    grant_waiting(queue);
    return false;
}

static struct key_lock_queue *find_queue(struct key_lock_shard *shard, const void *domain,
                                         struct span key, uint32_t hash)
{
    struct key_lock_queue **bucket = &shard->buckets[hash / KEY_LOCK_SHARDS % KEY_LOCK_BUCKETS];
    struct key_lock_queue *queue = *bucket;
    while (queue && (queue->domain != domain ||
                     !span_equal((struct span){queue->key, queue->key_length}, key)))
        queue = queue->next;
    if (queue || !(queue = malloc(sizeof *queue + key.length)))
        return queue;
    *queue =
        (struct key_lock_queue){shard, bucket, *bucket, .domain = domain, .key_length = key.length};
    queue->waiting_end = &queue->waiting;
    span_put(queue->key, key);
    *bucket = queue;
    return queue;
}

bool key_lock_acquire(struct key_locks *key_locks, struct key_lock *lock, struct span key)
{
    uint32_t hash = table_hash(key);
    struct key_lock_shard *shard = &key_locks->shards[hash % KEY_LOCK_SHARDS];
    pthread_mutex_lock(&shard->mutex);
    struct key_lock_queue *queue = lock->queue = find_queue(shard, lock->domain, key, hash);
    lock->ticket = queue ? ++queue->last_ticket : 0;
    bool granted = queue && enter(queue, lock, queue->waiting_end);
    pthread_mutex_unlock(&shard->mutex);
    if (granted)
        lock->granted(lock);
    return queue != NULL;
}

void key_lock_upgrade(struct key_lock *lock)
{
    struct key_lock_queue *queue = lock->queue;
    pthread_mutex_lock(&queue->shard->mutex);
    queue->holders--;
    queue->held_exclusively = false;
    lock->exclusive = true;
    struct key_lock **place = &queue->waiting;
    while (*place && (*place)->ticket < lock->ticket)
        place = &(*place)->next;
    bool granted = enter(queue, lock, place);
    pthread_mutex_unlock(&queue->shard->mutex);
    if (granted)
        lock->granted(lock);
}

/* A lock waits only while another is held, so the queue does not become empty here. */
bool key_lock_cancel(struct key_lock *lock)
{
    struct key_lock_queue *queue = lock->queue;
    pthread_mutex_t *mutex = &queue->shard->mutex;
    pthread_mutex_lock(mutex);
    struct key_lock **place = &queue->waiting;
    while (*place && *place != lock)
        place = &(*place)->next;
    bool waits = *place != NULL;
    if (waits) {
        *place = lock->next;
        if (!lock->next)
            queue->waiting_end = place;
        grant_waiting(queue);
    }
    pthread_mutex_unlock(mutex);
    return waits;
}

void key_lock_declare_clean(struct key_lock *lock)
{
    pthread_mutex_lock(&lock->queue->shard->mutex);
    if (lock->scope != KEY_LOCK_NO_SCOPE)
        lock->queue->clean_scope = lock->scope;
    pthread_mutex_unlock(&lock->queue->shard->mutex);
}

void key_lock_release(struct key_lock *lock)
{
    struct key_lock_queue *queue = lock->queue;
    struct key_lock_shard *shard = queue->shard;
    pthread_mutex_lock(&shard->mutex);
    queue->holders--;
    queue->held_exclusively = false;
    grant_waiting(queue);
    if (queue->holders == 0) {
        struct key_lock_queue **link = queue->bucket;
        while (*link != queue)
            link = &(*link)->next;
        *link = queue->next;
        free(queue);
    }
    pthread_mutex_unlock(&shard->mutex);
}
