/* Makes a signal to stop end the process even if the control thread is stuck, or is waiting for a
 * stuck worker. The guard has its own thread, which sleeps until such a signal arrives. From then
 * on, the guard exits with status 1 if the control loop does not turn for 5 s. */
#pragma once

#include <stdatomic.h>

#include "base/event/loop.h"

struct stop_guard {
    pthread_t thread;
    bool running;
    int signal_fd;
    int wakeup_fd;
    struct event heartbeat;
    atomic_uint missed_beats;
    atomic_bool finished;
};

/* Call it after SIGTERM and SIGINT have been blocked. False, with errno set, on failure. Call
 * stop_guard_teardown either way. */
bool stop_guard_setup(struct stop_guard *guard);
void stop_guard_teardown(struct stop_guard *guard);

/* Call it when the control thread has read a signal to stop. */
void stop_guard_start_heartbeat(struct stop_guard *guard, struct loop *loop);
/* Call it before the loop is destroyed. */
void stop_guard_end_heartbeat(struct stop_guard *guard);
