#include "base/event/loop.h"

#include <semaphore.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/core/clock.h"
#include "base/core/macros.h"

struct call {
    struct task task;
    void (*function)(void *argument);
    void *argument;
    sem_t finished;
};

struct task *task_queue_pop(struct task_queue *queue)
{
    struct task *task = queue->first;
    if (!task)
        return NULL;
    queue->first = task->next;
    if (!queue->first)
        queue->end = &queue->first;
    task->queued = false;
    return task;
}

static void on_wakeup(evutil_socket_t fd, short events, void *argument)
{
    struct loop *loop = argument;
    eventfd_t count = 0;
    eventfd_read(fd, &count);
    /* Run only the tasks that have been posted so far, which the eventfd has counted. Otherwise a
     * steady flow of tasks would keep the sockets waiting. */
    for (; count > 0; count--) {
        pthread_mutex_lock(&loop->posted_lock);
        struct task *task = task_queue_pop(&loop->posted);
        pthread_mutex_unlock(&loop->posted_lock);
        if (task)
            task->run(task);
    }
}

static void on_wheel_turn(struct task *task)
{
    wheel_run(&CONTAINER_OF(task, struct loop, wheel_turn)->wheel);
}

/* Defers the timers until the sockets have been read. Otherwise a request could time out although
 * its reply has already arrived. */
static void on_wheel_ready(evutil_socket_t fd, short events, void *argument)
{
    struct loop *loop = argument;
    loop_defer(loop, &loop->wheel_turn);
}

static struct event_base *create_base(void)
{
    struct event_config *config = event_config_new();
    if (!config)
        return NULL;
    /* With no timer of its own pending, libevent would read the clock only to cache it. */
    event_config_set_flag(config, EVENT_BASE_FLAG_NOLOCK | EVENT_BASE_FLAG_IGNORE_ENV |
                                      EVENT_BASE_FLAG_NO_CACHE_TIME);
    struct event_base *base = event_base_new_with_config(config);
    event_config_free(config);
    return base;
}

struct loop *loop_create(void)
{
    struct loop *loop = calloc(1, sizeof *loop);
    if (!loop || !wheel_setup(&loop->wheel)) {
        free(loop);
        return NULL;
    }
    int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (fd < 0 || !(loop->base = create_base())) {
        if (fd >= 0)
            close(fd);
        wheel_teardown(&loop->wheel);
        free(loop);
        return NULL;
    }
    loop->deferred.end = &loop->deferred.first;
    loop->posted.end = &loop->posted.first;
    pthread_mutex_init(&loop->posted_lock, NULL);
    event_assign(&loop->wakeup, loop->base, fd, EV_READ | EV_PERSIST, on_wakeup, loop);
    event_add(&loop->wakeup, NULL);
    loop->wheel_turn.run = on_wheel_turn;
    event_assign(&loop->wheel_ready, loop->base, loop->wheel.fd, EV_READ | EV_PERSIST,
                 on_wheel_ready, loop);
    event_add(&loop->wheel_ready, NULL);
    return loop;
}

void loop_destroy(struct loop *loop)
{
    event_del(&loop->wakeup);
    close(event_get_fd(&loop->wakeup));
    event_del(&loop->wheel_ready);
    wheel_teardown(&loop->wheel);
    event_base_free(loop->base);
    pthread_mutex_destroy(&loop->posted_lock);
    free(loop);
}

void loop_run(struct loop *loop)
{
    for (;;) {
        for (struct task *task; (task = task_queue_pop(&loop->deferred));)
            task->run(task);
        if (loop->stopping)
            break;
        event_base_loop(loop->base, EVLOOP_ONCE);
    }
    loop->stopping = false;
}

void loop_stop(struct loop *loop)
{
    loop->stopping = true;
}

void loop_post(struct loop *loop, struct task *task)
{
    pthread_mutex_lock(&loop->posted_lock);
    if (task_queue_push(&loop->posted, task))
        eventfd_write(event_get_fd(&loop->wakeup), 1);
    pthread_mutex_unlock(&loop->posted_lock);
}

static void run_call(struct task *task)
{
    struct call *call = CONTAINER_OF(task, struct call, task);
    call->function(call->argument);
    sem_post(&call->finished);
}

void loop_call(struct loop *loop, void (*function)(void *argument), void *argument)
{
    struct call call = {.task.run = run_call, .function = function, .argument = argument};
    sem_init(&call.finished, 0, 0);
    loop_post(loop, &call.task);
    while (sem_wait(&call.finished) < 0)
        continue;
    sem_destroy(&call.finished);
}

void loop_start_timer(struct event *timer, uint64_t delay_ms)
{
    struct timeval delay = clock_interval(delay_ms);
    event_add(timer, &delay);
}
