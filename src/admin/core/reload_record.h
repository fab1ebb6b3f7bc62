/* The record of reloads: how many there were, how the last one went, and what the last change of
 * a ring moved. Whoever asked for a reload waits here for its outcome. */
#pragma once

#include "base/core/json.h"
#include "topology/topology.h"

/* A pool across a reload. A ring is NULL on the side where the pool has none. */
struct pool_change {
    char name[POOL_NAME_BYTES];
    struct distribution *before;
    struct distribution *after;
};

struct reload_record {
    uint64_t done;
    uint64_t refused;
    /* Of the last reading of the file; before any reload, of the start. */
    bool last_refused;
    double last_date_s;
    /* As /status gives them; NULL until there has been one. */
    json_t *last_reload;
    json_t *last_change;
    /* The pools whose rings `last_change` changed. */
    struct pool_change *changes;
    size_t change_count;

    /* Waiting for the next reading of the file, and for the outcome of the one under way. */
    struct task_queue awaiting_next;
    struct task_queue awaiting_current;
    /* For a waiter that is run: the proxy is stopping, so there is no outcome. */
    bool abandoned;
};

void reload_record_setup(struct reload_record *reloads);
void reload_record_teardown(struct reload_record *reloads);

/* Runs the task when a reload that begins after now has been recorded. */
void reload_record_await(struct reload_record *reloads, struct task *task);
/* The file is about to be read. */
void reload_record_begin(struct reload_record *reloads);
/* Runs all waiters: no reload will end any more. */
void reload_record_abandon(struct reload_record *reloads);

void reload_record_refusal(struct reload_record *reloads, const struct problems *problems);
/* For a reload of the file, with its warnings, or else for a change in what is discovered. */
void reload_record_swap(struct reload_record *reloads, const struct topology *before,
                        const struct topology *after, const struct problems *warnings);

/* NULL unless the last change changed this pool's ring. */
const struct pool_change *reload_record_find_change(const struct reload_record *reloads,
                                                    const char *pool_name);
