/* How a server is doing, and what it has missed. All threads share this one account, so they agree.
 *
 * Workers report failures. Only the control thread probes, and only it brings a server back up.
 */
#pragma once

#include "base/core/text.h"
#include "base/event/loop.h"
#include "server/journal.h"
#include "server/watermark.h"

enum health_state {
    HEALTH_UP,
    /* It has failed once, and a probe is to tell whether that was all. */
    HEALTH_SUSPECT,
    HEALTH_DOWN,
};

enum { HEALTH_CAUSE_BYTES = 100, HEALTH_MAX_ORPHANS = 256 };

struct health {
    /* Whether anything below is other than for a sound server. It is all that a plain request
     * reads. */
    atomic_bool degraded;
    _Atomic enum health_state state;
    atomic_uint_fast64_t suspected_ms;
    atomic_size_t journal_limit;
    /* On all its keys: it has missed more acknowledged writes than the journal could hold. */
    struct watermark distrust;

    /* A remnant is a connection that was given up with writes unanswered. The server may still
     * carry them out, until it closes that connection. */
    atomic_size_t orphan_count;

    const char *server_name; /* for the log */

    /* The lock guards the rest, and the watermarks of the server. */
    pthread_mutex_t lock;
    int *orphans;
    struct journal journal;
    uint64_t last_version;
    char cause[HEALTH_CAUSE_BYTES];
    unsigned failures;
    /* Outages in a row, each soon after the last one's end. */
    unsigned outages;
    uint64_t recovered_ms;
    /* The control thread is looking after it, and needs no alarm for each missed write. */
    bool in_recovery;
};

/* `task` is posted to `loop` when a server needs the control thread. Set it before workers run. */
void health_set_recovery_task(struct loop *loop, struct task *task);

/* `health` must be all zero. `server_name` must outlive it. */
void health_setup(struct health *health, const char *server_name);
void health_teardown(struct health *health);

/* Makes a server that is up suspect or, if that keeps happening to new connections, down.
 * `dialed_ms` is when the connection that failed was begun. */
void health_report_failure(struct health *health, const char *cause, uint64_t dialed_ms);
void health_get_cause(struct health *health, char cause[HEALTH_CAUSE_BYTES]);

/* Debts and loans together. */
size_t health_count_journal(struct health *health);

/* Takes over the socket. Call it before the writes on it are journalled. */
void health_add_orphan(struct health *health, int fd);

enum missed_write {
    /* It was never sent, and the client was told. A full journal drops it. */
    WRITE_REFUSED,
    /* It was acknowledged, or may be carried out late. If the journal is full, the server's older
     * items are distrusted. */
    WRITE_MUST_INVALIDATE,
};

/* Returns whether the journal had room, and memory. */
bool health_add_pending_delete(struct health *health, struct span key, enum missed_write missed);

/* With a full journal, the oldest loan becomes a debt. Returns false if there was no room even so.
 * The key must then be added as a debt once it is written: a distrust covers only older items. */
bool health_add_failover_key(struct health *health, struct span key, uint64_t epoch);

/* The lowest epoch that a loan can have. Asking with it finds only debts. */
enum { HEALTH_FIRST_EPOCH = JOURNAL_PENDING_DELETE + 1 };

/* The version of the key's debt, or of its loan from before `epoch`; 0 if there is neither. */
uint64_t health_find_pending_delete(struct health *health, struct span key, uint64_t epoch);

/* The key has been deleted on the server since health_find_pending_delete gave this version. */
void health_remove_pending_delete(struct health *health, struct span key, uint64_t version);

/* Gives the distrust its mark, or ends it. */
void health_update_watermark(struct health *health, const struct cas_probe_result *result);
void health_end_distrust(struct health *health, uint64_t listed_ms);

/* The rest is for the control thread. */

void health_mark_down(struct health *health, const char *cause);
void health_mark_up(struct health *health);

/* How long a server that is down must have been answering before it is up. */
uint64_t health_probation_ms(struct health *health);

/* Closes the remnants that the server has finished with, or else all of them. */
void health_review_orphans(struct health *health, bool close_all);

/* Adds up to `most` debts to the key_list `keys`, and puts them last in
 * the journal. Loans from before `epoch` count. Returns how many debts there are in all. */
size_t health_take_pending_deletes(struct health *health, uint64_t epoch, size_t most,
                                   struct text *keys);

/* Whether the server is not up, or has a journal or remnants. If not, its next trouble rings the
 * alarm. */
bool health_needs_recovery(struct health *health);
