#include "daemon/stop_guard.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/log/log.h"

/* The guard counts beats and does not read the clock, so that a pause of the whole process is not
 * taken for a stuck thread. */
enum { BEAT_MS = 100, MOST_MISSED_BEATS = 50 };
enum { LOG_LIMIT_S = 2 };

static _Noreturn void give_up(void)
{
    /* The stuck thread may hold the log's lock. SIGALRM then ends the process. */
    alarm(LOG_LIMIT_S);
    log_write(LOG_ERROR, "a thread is stuck; stopping without draining");
    log_stop();
    _exit(EXIT_FAILURE);
}

/* Never reads the signal, which is for the control thread. Either the signal stays pending and
 * wakes the guard, or the control thread reads it and wakes the guard through `wakeup_fd`. */
static void *run(void *argument)
{
    struct stop_guard *guard = argument;
    struct pollfd causes[] = {{guard->wakeup_fd, POLLIN}, {guard->signal_fd, POLLIN}};
    pthread_setname_np(pthread_self(), "ringway-guard");
    while (poll(causes, COUNT_OF(causes), -1) <= 0)
        continue;
    while (!guard->finished) {
        eventfd_t count = 0;
        if (poll(causes, 1, BEAT_MS) > 0)
            eventfd_read(guard->wakeup_fd, &count);
        else if (++guard->missed_beats > MOST_MISSED_BEATS)
            give_up();
    }
    return NULL;
}

bool stop_guard_setup(struct stop_guard *guard)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    *guard = (struct stop_guard){.signal_fd = signalfd(-1, &signals, SFD_CLOEXEC),
                                 .wakeup_fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)};
    if (guard->signal_fd < 0 || guard->wakeup_fd < 0)
        return false;
    int error = pthread_create(&guard->thread, NULL, run, guard);
    guard->running = error == 0;
    errno = error;
    return guard->running;
}

void stop_guard_teardown(struct stop_guard *guard)
{
    if (guard->running) {
        guard->finished = true;
        eventfd_write(guard->wakeup_fd, 1);
        pthread_join(guard->thread, NULL);
    }
    if (guard->signal_fd >= 0)
        close(guard->signal_fd);
    if (guard->wakeup_fd >= 0)
        close(guard->wakeup_fd);
}

static void on_beat(evutil_socket_t fd, short events, void *argument)
{
    struct stop_guard *guard = argument;
    guard->missed_beats = 0;
    loop_start_timer(&guard->heartbeat, BEAT_MS);
}

void stop_guard_start_heartbeat(struct stop_guard *guard, struct loop *loop)
{
    if (event_initialized(&guard->heartbeat))
        return;
    evtimer_assign(&guard->heartbeat, loop->base, on_beat, guard);
    loop_start_timer(&guard->heartbeat, 0);
    eventfd_write(guard->wakeup_fd, 1);
}

void stop_guard_end_heartbeat(struct stop_guard *guard)
{
    if (event_initialized(&guard->heartbeat))
        event_del(&guard->heartbeat);
}
