#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include "net/socket.h"
#include "server/health.h"
#include "unit.h"

static struct health health;
static volatile sig_atomic_t calls;
static volatile sig_atomic_t calls_under_lock;

static void on_signal(int number)
{
    calls++;
    /* NOLINTBEGIN(bugprone-signal-handler,cert-sig30-c): it interrupts only a system call */
    if (pthread_mutex_trylock(&health.lock) == 0)
        pthread_mutex_unlock(&health.lock);
    else
        calls_under_lock++;
    /* NOLINTEND(bugprone-signal-handler,cert-sig30-c) */
}

/* The server's end of the socket raises SIGIO when the other end is shut down or closed. */
TEST(an_orphan_is_shut_down_and_closed_without_the_lock)
{
    int ends[2];
    health_setup(&health, "server");
    ck_assert_int_eq(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    sigaction(SIGIO, &(struct sigaction){.sa_handler = on_signal}, NULL);
    fcntl(ends[1], F_SETOWN, getpid());
    fcntl(ends[1], F_SETFL, O_ASYNC | O_NONBLOCK);

    health_add_orphan(&health, ends[0]);
    ck_assert_int_gt(calls, 0);
    calls = 0;
    health_review_orphans(&health, true);
    ck_assert_int_gt(calls, 0);
    /* TSan holds a signal back until a later call, which may be the one that takes the lock. */
#ifndef __SANITIZE_THREAD__
    ck_assert_int_eq(calls_under_lock, 0);
#endif
    health_teardown(&health);
}
