/* One thread's event loop. A turn runs the callbacks of all ready sockets and timers, then the
 * deferred tasks. Writing in those tasks gives each socket one write for the whole turn. */
#pragma once

#include <event2/event.h>
#include <event2/event_struct.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

#include "base/event/wheel.h"

/* Embed a task in its owner. `run` may free the owner; nothing else may while it is queued. */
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

/* Turns until loop_stop. */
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

/* NULL if it is empty. */
struct task *task_queue_pop(struct task_queue *queue);

/* Runs the task at the end of this turn, once however often it is asked for. */
static inline void loop_defer(struct loop *loop, struct task *task)
{
    task_queue_push(&loop->deferred, task);
}

/* Runs the task on the loop's thread, in the order posted. Any thread may call it. A task is used
 * either for posting or for deferring, never for both. */
void loop_post(struct loop *loop, struct task *task);

/* Runs `function` on the thread of a running loop and waits for it. Only the control thread may
 * wait for a worker, never the other way round. */
void loop_call(struct loop *loop, void (*function)(void *argument), void *argument);

/* Starts or restarts a timer that was set up with evtimer_assign. One that is pending all the
 * time on a worker belongs on the wheel instead. */
void loop_start_timer(struct event *timer, uint64_t delay_ms);
