#include "server/health.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/core/clock.h"
#include "base/core/macros.h"
#include "base/core/random.h"
#include "base/log/log.h"
#include "server/health_internal.h"

/* A server goes down after this many failures, each within this time of the previous failure, even
 * if it answers the probes in between. */
enum { FAILURES_TO_DOWN = 3, FAILURE_MEMORY_MS = 10000 };
/* A server is flapping if an outage begins within this time of the previous outage's end. From the
 * third such outage in a row, the server gets a probation. */
enum { FLAP_MEMORY_MS = 30000, UNDAMPED_OUTAGES = 2 };
enum { FIRST_PROBATION_MS = 500, MOST_DOUBLINGS = 4 };
/* A silent server is checked after 5 to 6 s. The time is random, so that proxies that started
 * together do not check together. A check can start 1 s late, and a hung server then takes two
 * timeouts to go down, which makes 9 s with the default timeout. */
enum { SHORTEST_CHECK_INTERVAL_MS = 5000, CHECK_JITTER_MS = 1000 };

static struct loop *recovery_loop;
static struct task *recovery_task;

void health_set_recovery_task(struct loop *loop, struct task *task)
{
    recovery_loop = loop;
    recovery_task = task;
}

static bool needs_recovery(const struct health *health)
{
    return health->state != HEALTH_UP || health->journal.buckets || health->orphan_count;
}

void health_unlock(struct health *health, bool urgent)
{
    bool posts_task = urgent || (needs_recovery(health) && !health->in_recovery);
    bool degraded = needs_recovery(health) || health->distrust.cas;
    /* Write the flag only if it changes, because every worker reads it for each request. */
    if (health->degraded != degraded)
        health->degraded = degraded;
    health->in_recovery |= posts_task;
    pthread_mutex_unlock(&health->lock);
    if (posts_task && recovery_loop)
        loop_post(recovery_loop, recovery_task);
}

void health_setup(struct health *health, const char *server_name)
{
    health->server_name = server_name;
    health->check_interval_ms = SHORTEST_CHECK_INTERVAL_MS + random_below(CHECK_JITTER_MS);
    health->check_due_ms = clock_now_ms() + health->check_interval_ms;
    pthread_mutex_init(&health->lock, NULL);
}

void health_teardown(struct health *health)
{
    for (size_t i = 0; i < health->orphan_count; i++)
        health_close_orphan(health->orphans[i]);
    free(health->orphans);
    journal_clear(&health->journal);
    pthread_mutex_destroy(&health->lock);
}

/* Returns false if the server was down already. */
static bool go_down(struct health *health)
{
    if (health->state == HEALTH_DOWN)
        return false;
    bool flaps = health->recovered_ms && clock_now_ms() - health->recovered_ms < FLAP_MEMORY_MS;
    health->outages = flaps ? health->outages + 1 : 1;
    health->failures = 0;
    health->state = HEALTH_DOWN;
    return true;
}

static void log_down(const struct health *health, const char *cause)
{
    log_write(LOG_WARNING, "server %s is down: %s", health->server_name, cause);
}

/* Counts a failure, unless the connection was opened before the previous failure. All such
 * connections may have died together, as when a firewall forgets them, so their failures are no new
 * evidence against the server. */
static void count_failure(struct health *health, uint64_t dialed_ms)
{
    uint64_t now_ms = clock_now_ms();
    if (health->failures == 0 || now_ms - health->suspected_ms >= FAILURE_MEMORY_MS)
        health->failures = 1;
    else if (dialed_ms >= health->suspected_ms)
        health->failures++;
    health->suspected_ms = now_ms;
}

void health_report_failure(struct health *health, const char *cause, uint64_t dialed_ms)
{
    health_lock(health);
    bool was_up = health->state == HEALTH_UP;
    bool went_down = false;
    if (was_up) {
        count_failure(health, dialed_ms);
        snprintf(health->cause, sizeof health->cause, "%s", cause);
        if (health->failures < FAILURES_TO_DOWN)
            health->state = HEALTH_SUSPECT;
        else
            went_down = go_down(health);
    }
    health_unlock(health, was_up);
    if (went_down)
        log_down(health, cause);
}

void health_get_cause(struct health *health, char cause[HEALTH_CAUSE_BYTES])
{
    health_lock(health);
    memcpy(cause, health->cause, HEALTH_CAUSE_BYTES);
    pthread_mutex_unlock(&health->lock);
}

void health_report_answer(struct health *health, uint64_t now_ms)
{
    health->answered = true;
    health->check_due_ms = now_ms + health->check_interval_ms;
}

bool health_claim_check(struct health *health, uint64_t now_ms)
{
    uint_fast64_t due_ms = health->check_due_ms;
    return now_ms >= due_ms && atomic_compare_exchange_strong(&health->check_due_ms, &due_ms,
                                                              now_ms + health->check_interval_ms);
}

void health_mark_down(struct health *health, const char *cause)
{
    health_lock(health);
    bool changed = go_down(health);
    snprintf(health->cause, sizeof health->cause, "%s", cause);
    health_unlock(health, changed);
    if (changed)
        log_down(health, cause);
}

void health_mark_up(struct health *health)
{
    health_lock(health);
    bool changed = health->state == HEALTH_DOWN;
    if (changed)
        health->recovered_ms = clock_now_ms();
    health->state = HEALTH_UP;
    health_unlock(health, false);
    if (changed)
        log_write(LOG_INFO, "server %s is up", health->server_name);
}

uint64_t health_probation_ms(struct health *health)
{
    health_lock(health);
    unsigned outages = health->outages;
    health_unlock(health, false);
    if (outages <= UNDAMPED_OUTAGES)
        return 0;
    return (uint64_t)FIRST_PROBATION_MS << size_min(outages - UNDAMPED_OUTAGES - 1, MOST_DOUBLINGS);
}

bool health_needs_recovery(struct health *health)
{
    health_lock(health);
    bool needed = health->in_recovery = needs_recovery(health);
    health_unlock(health, false);
    return needed;
}
