/* One thread's event loop. A turn of the loop runs the callbacks of all ready sockets and timers,
 * and then the deferred tasks. Sockets are written in deferred tasks, so that each socket gets one
 * write for the whole turn. */
#pragma once

#include <event2/event.h>
#include <event2/event_struct.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/event/wheel.h"

/* Embed a task in its owner. While the task is queued, only `run` may free the owner. */
struct task {
    void (*run)(struct task *task);
    struct task *next;
    bool queued;
};

struct task_queue {
    struct task *first;
    struct task **end;
};

struct loop {
    struct event_base *base;
    struct task_queue deferred;
    bool stopping;

    pthread_mutex_t posted_lock;
    struct task_queue posted;
    struct event wakeup;

    struct event wheel_ready;
    struct task wheel_turn;
    struct wheel wheel;
};

/* NULL, with errno set, on failure. */
struct loop *loop_create(void);
void loop_destroy(struct loop *loop);

/* Runs the loop until loop_stop is called. */
void loop_run(struct loop *loop);
void loop_stop(struct loop *loop);

static inline bool task_queue_push(struct task_queue *queue, struct task *task)
{
    if (task->queued)
        return false;
    task->queued = true;
    task->next = NULL;
    *queue->end = task;
    queue->end = &task->next;
    return true;
}

/* Takes the first task off the queue. NULL if the queue is empty. */
struct task *task_queue_pop(struct task_queue *queue);

/* Runs the task at the end of this turn. Deferring a task that is already queued does nothing. */
static inline void loop_defer(struct loop *loop, struct task *task)
{
    task_queue_push(&loop->deferred, task);
}

/* Runs the task on the loop's thread, in the order posted. Any thread may call it. A task is used
 * either for posting or for deferring, never for both. */
void loop_post(struct loop *loop, struct task *task);

/* Runs `function` on the thread of a running loop, and waits until it has returned. The control
 * thread may wait for a worker in this way, but a worker must never wait for the control thread. */
void loop_call(struct loop *loop, void (*function)(void *argument), void *argument);

/* Starts or restarts a timer that was set up with evtimer_assign. For a timer that a worker has
 * pending all the time, use wheel.h instead. */
void loop_start_timer(struct event *timer, uint64_t delay_ms);
