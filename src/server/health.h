/* A server's health: whether the server is up, and which writes it has missed. All threads share
 * one struct health for each server, so they agree about it.
 *
 * Workers report failures. Only the control thread probes a server and marks it up again.
 */
#pragma once

#include "base/core/text.h"
#include "base/event/loop.h"
#include "server/journal.h"
#include "server/watermark.h"

enum health_state {
    HEALTH_UP,
    /* The server has had a failure. A health probe will decide whether it is up or down. */
    HEALTH_SUSPECT,
    HEALTH_DOWN,
};

enum { HEALTH_CAUSE_BYTES = 100, HEALTH_MAX_ORPHANS = 256 };

struct health {
    /* Set if the server is not up, is distrusted, or has journal entries or orphans. While it is
     * clear, the fast path need not look at the journal or the distrust. */
    atomic_bool degraded;
    _Atomic enum health_state state;
    atomic_uint_fast64_t suspected_ms;
    atomic_size_t journal_limit;
    /* A watermark for all the server's keys. It is set when the server has missed more acknowledged
     * writes than the journal can hold. The server is then called distrusted. */
    struct watermark distrust;

    /* An orphan is a connection that the proxy abandoned with writes unanswered. The server may
     * still carry out those writes, until the server closes the connection. */
    atomic_size_t orphan_count;

    /* When a connection that had been working was last lost, and whether a write is under way on a
     * connection in doubt. Both are for backend/liveness.h. */
    atomic_uint_fast64_t lost_us;
    atomic_bool write_on_trial;
    /* The open connections on which the server has given a valid reply. */
    atomic_uint working_connections;
    atomic_bool answered;
    /* When the server is to be checked, unless it answers before then. */
    atomic_uint_fast64_t check_due_ms;
    uint64_t check_interval_ms;
    bool checking; /* for control/outage/checks.c */

    const char *server_name; /* for the log */

    /* The lock guards the fields below, and all watermarks of the server. */
    pthread_mutex_t lock;
    int *orphans;
    struct journal journal;
    uint64_t last_version;
    char cause[HEALTH_CAUSE_BYTES];
    unsigned failures;
    /* Counts consecutive outages that each began soon after the previous outage ended. */
    unsigned outages;
    uint64_t recovered_ms;
    /* The control thread already knows that the server needs recovery, so a further missed write
     * need not post the recovery task. */
    bool in_recovery;
};

/* Sets the task that is posted to `loop` whenever a server needs recovery by the control thread.
 * Call it before the workers start. */
void health_set_recovery_task(struct loop *loop, struct task *task);

/* `health` must be all zero. `server_name` must outlive it. */
void health_setup(struct health *health, const char *server_name);
void health_teardown(struct health *health);

/* Reports a failed connection. A server that is up becomes suspect, or goes down if new connections
 * keep failing. `dialed_ms` is when the proxy began to open the failed connection. */
void health_report_failure(struct health *health, const char *cause, uint64_t dialed_ms);
void health_get_cause(struct health *health, char cause[HEALTH_CAUSE_BYTES]);

/* Reports a valid reply, which puts off the next check. It takes no lock. */
void health_report_answer(struct health *health, uint64_t now_ms);

/* Whether the server has ever given a valid reply. Until then its state is HEALTH_UP all the same,
 * so that requests are sent to it, but no report may call it up. */
static inline bool health_has_answered(const struct health *health)
{
    return health->answered;
}

/* Whether the server has been silent for so long that the caller must check it. Only one caller
 * gets true in each interval. */
bool health_claim_check(struct health *health, uint64_t now_ms);

/* Returns the number of pending deletes and failover keys together. */
size_t health_count_journal(struct health *health);

/* Takes over the socket as an orphan. Call it before journalling the writes that were sent on the
 * socket. Otherwise another thread could replay a pending delete, and the orphan's write could land
 * after that delete. */
void health_add_orphan(struct health *health, int fd);

enum missed_write {
    /* The write was never sent, and the client got an error. If the journal is full, the key is not
     * recorded. */
    WRITE_REFUSED,
    /* The write was acknowledged to the client, or the server may still carry it out. If the
     * journal is full, the server's older items are distrusted. */
    WRITE_MUST_INVALIDATE,
};

/* Records that the key must be deleted on the server. Returns false if the journal is full or
 * memory ran out. */
bool health_add_pending_delete(struct health *health, struct span key, enum missed_write missed);

/* Records that the server holds the key for another server that is down. If that makes too many
 * failover keys, the oldest becomes a pending delete.
 *
 * Returns false if there was no room even so. The caller must then add the key as a pending delete
 * after writing it, because a distrust hides only the items that were stored before it began.
 */
bool health_add_failover_key(struct health *health, struct span key, uint64_t epoch);

/* The lowest epoch that a failover key can have. A search with this epoch therefore finds only
 * pending deletes. */
enum { HEALTH_FIRST_EPOCH = JOURNAL_PENDING_DELETE + 1 };

/* Returns the version of the key's pending delete, or 0 if it has none. A failover key from before
 * `epoch` has expired, and counts as a pending delete. */
uint64_t health_find_pending_delete(struct health *health, struct span key, uint64_t epoch);

/* Call it after deleting the key on the server. `version` is what health_find_pending_delete
 * returned before that delete. If the version has changed since, the entry stays in the journal. */
void health_remove_pending_delete(struct health *health, struct span key, uint64_t version);

/* These two call watermark_update and watermark_clear on `distrust`, under the lock. */
void health_update_watermark(struct health *health, const struct cas_probe_result *result);
void health_end_distrust(struct health *health, uint64_t listed_ms);

/* The rest is for the control thread. */

void health_mark_down(struct health *health, const char *cause);
void health_mark_up(struct health *health);

/* Returns how long a server that is down must keep answering before it is marked up. The time grows
 * while the server is flapping. */
uint64_t health_probation_ms(struct health *health);

/* Closes the orphans that the server has closed at its end. With `close_all`, closes every
 * orphan. */
void health_review_orphans(struct health *health, bool close_all);

/* Adds up to `most` pending deletes to the key_list `keys`, and moves them to the end of the
 * journal. Failover keys from before `epoch` become pending deletes first, a few in each call.
 * Returns how many pending deletes the journal has in all. */
size_t health_take_pending_deletes(struct health *health, uint64_t epoch, size_t most,
                                   struct text *keys);

/* Whether the server is not up, or has journal entries or orphans. After a result of false, the
 * next failure or missed write posts the recovery task again. */
bool health_needs_recovery(struct health *health);
