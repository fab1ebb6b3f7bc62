#include "daemon/workers.h"

#include <errno.h>
#include <stdlib.h>

#include "base/memory/recycle.h"
#include "client/clients.h"

struct worker {
    /* Aligned so that no two workers write to the same cache line. */
    _Alignas(128) struct router router;
    struct clients clients;
    struct loop *loop;
    pthread_t thread;
    struct view *next_view;
};

struct workers {
    struct worker *items;
    size_t count;
    struct router_shared shared;
    struct router control;
};

/* A client on its way from the accepting worker to another. */
struct client_transfer {
    struct task task;
    struct worker *worker;
    int fd;
    size_t frontend;
};

static void *run(void *argument)
{
    struct worker *worker = argument;
    pthread_setname_np(pthread_self(), "ringway-worker");
    monitor_start(&worker->clients.monitor);
    loop_run(worker->loop);
    recycle_teardown();
    return NULL;
}

static bool start(struct workers *workers, struct process_stats *process_stats)
{
    struct worker *worker = &workers->items[workers->count];
    memset(worker, 0, sizeof *worker);
    worker->loop = loop_create();
    if (!worker->loop)
        return false;
    router_setup(&worker->router, worker->loop, &workers->shared, (unsigned)workers->count + 1);
    worker->clients.loop = worker->loop;
    worker->clients.router = &worker->router;
    worker->clients.process_stats = process_stats;
    monitor_setup(&worker->clients.monitor, worker->loop,
                  &workers->items[(workers->count + 1) % process_stats->workers].clients.monitor);
    int error = pthread_create(&worker->thread, NULL, run, worker);
    if (error) {
        loop_destroy(worker->loop);
        errno = error;
    }
    return error == 0;
}

struct workers *workers_create(struct process_stats *process_stats, struct loop *control_loop)
{
    struct workers *workers = calloc(1, sizeof *workers);
    struct router **routers =
        workers ? calloc(process_stats->workers + 1, sizeof(struct router *)) : NULL;
    if (!routers) {
        free(workers);
        return NULL;
    }
    workers->shared.routers = routers;
    workers->shared.process_stats = process_stats;
    key_locks_setup(&workers->shared.key_locks);
    router_setup(&workers->control, control_loop, &workers->shared, 0);
    workers->items =
        aligned_alloc(_Alignof(struct worker), process_stats->workers * sizeof(struct worker));
    while (workers->items && workers->count < process_stats->workers &&
           start(workers, process_stats))
        workers->count++;
    workers->shared.router_count = workers->count + 1;
    if (workers->count == process_stats->workers)
        return workers;
    int cause = errno;
    workers_destroy(workers);
    errno = cause;
    return NULL;
}

static void call_each(struct workers *workers, void (*function)(void *worker))
{
    for (size_t i = 0; i < workers->count; i++)
        loop_call(workers->items[i].loop, function, &workers->items[i]);
}

struct router *workers_control_router(struct workers *workers)
{
    return &workers->control;
}

static void abort_requests(void *argument)
{
    struct worker *worker = argument;
    clients_abort(&worker->clients);
    router_teardown(&worker->router);
}

static void on_pause_over(evutil_socket_t fd, short events, void *loop)
{
    loop_stop(loop);
}

/* Runs the control loop until every router is idle. No loop may stop sooner, because a request may
 * be waiting for a key lock that a request on another thread holds. */
static void await_idle(struct workers *workers)
{
    struct loop *loop = workers->control.backends.loop;
    struct event pause;
    evtimer_assign(&pause, loop->base, on_pause_over, loop);
    for (size_t i = 0; i < workers->shared.router_count; i++) {
        do {
            loop_start_timer(&pause, 1);
            loop_run(loop);
        } while (!workers->shared.routers[i]->idle);
    }
    event_del(&pause);
}

static void stop(void *argument)
{
    struct worker *worker = argument;
    loop_stop(worker->loop);
}

void workers_destroy(struct workers *workers)
{
    call_each(workers, abort_requests);
    router_teardown(&workers->control);
    await_idle(workers);
    call_each(workers, stop);
    for (size_t i = 0; i < workers->count; i++)
        pthread_join(workers->items[i].thread, NULL);
    for (size_t i = 0; i < workers->count; i++)
        loop_destroy(workers->items[i].loop);
    key_locks_teardown(&workers->shared.key_locks);
    free(workers->shared.routers);
    free(workers->items);
    free(workers);
}

static void adopt(void *argument)
{
    struct worker *worker = argument;
    router_adopt(&worker->router, worker->next_view);
    monitor_wake(&worker->clients.monitor);
}

bool workers_adopt(struct workers *workers, struct topology *topology)
{
    struct view *own = view_create(topology);
    bool complete = own != NULL;
    for (size_t i = 0; i < workers->count; i++) {
        workers->items[i].next_view = view_create(topology);
        complete = complete && workers->items[i].next_view;
    }
    if (complete) {
        topology_activate(topology);
        router_adopt(&workers->control, own);
        call_each(workers, adopt);
        return true;
    }
    for (size_t i = 0; i < workers->count; i++)
        view_destroy(workers->items[i].next_view);
    view_destroy(own);
    return false;
}

static void drain(void *argument)
{
    struct worker *worker = argument;
    clients_drain(&worker->clients);
}

void workers_drain(struct workers *workers)
{
    call_each(workers, drain);
}

struct loop *workers_loop(struct workers *workers, size_t index)
{
    return workers->items[index].loop;
}

struct loop *workers_accepting_loop(struct workers *workers)
{
    return workers->items[0].loop;
}

static void on_transfer(struct task *task)
{
    struct client_transfer *transfer = CONTAINER_OF(task, struct client_transfer, task);
    clients_add(&transfer->worker->clients, transfer->fd, transfer->frontend);
    free(transfer);
}

void workers_assign_client(void *argument, int fd, size_t frontend)
{
    struct workers *workers = argument;
    struct worker *chosen = workers->items;
    for (struct worker *worker = chosen + 1; worker < workers->items + workers->count; worker++) {
        if (worker->clients.count < chosen->clients.count)
            chosen = worker;
    }
    if (!clients_expect(&chosen->clients, fd))
        return;
    if (chosen == workers->items) {
        clients_add(&chosen->clients, fd, frontend);
        return;
    }
    struct client_transfer *transfer = malloc(sizeof *transfer);
    if (!transfer) {
        clients_refuse(&chosen->clients, fd);
        return;
    }
    *transfer = (struct client_transfer){{.run = on_transfer}, chosen, fd, frontend};
    loop_post(chosen->loop, &transfer->task);
}
