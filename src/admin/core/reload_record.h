/* The record of reloads: how many there were, how the last reload went, and what the last change of
 * a distribution moved. HTTP requests for a reload wait here for its outcome. */
#pragma once

#include "base/core/json.h"
#include "control/discovery/admission.h"

/* A pool's distributions before and after a reload. Either is NULL if the pool had none then. */
struct pool_change {
    char name[POOL_NAME_BYTES];
    struct distribution *before;
    struct distribution *after;
};

/* How a reload read the file. */
struct file_reading {
    const struct problems *warnings;
    bool by_watch;
    bool unchanged; /* the file has the same bytes as at the previous reading */
};

struct reload_record {
    const struct admission *admission; /* has the changes that wait */
    uint64_t done;
    uint64_t refused;
    /* These describe the last reading of the file, which at first is the reading at start. */
    bool last_refused;
    double last_date_s;
    /* The objects that /status gives. Each is NULL until the first reload or change. */
    json_t *last_reload;
    json_t *last_change;
    /* The pools whose distributions `last_change` changed. */
    struct pool_change *changes;
    size_t change_count;
    /* The topology from before the last edit, if the watch loaded that edit and no HTTP client has
     * been told of it; otherwise NULL. */
    struct topology *before_unreported;
    double unreported_date_s;

    /* The tasks that wait for the next reload, and those that wait for the reload under way. */
    struct task_queue awaiting_next;
    struct task_queue awaiting_current;
    /* Tells a waiting task, when it runs, that the proxy is stopping and there is no outcome. */
    bool abandoned;
};

void reload_record_setup(struct reload_record *reloads);
void reload_record_teardown(struct reload_record *reloads);

/* Runs the task when the next reload to begin has been recorded. A reload that is already under way
 * does not count. */
void reload_record_await(struct reload_record *reloads, struct task *task);
/* Call it just before the file is read. The tasks that wait so far get this reload's outcome. */
void reload_record_begin(struct reload_record *reloads);
/* Sets `abandoned` and runs every waiting task. Call it when no more reloads will finish. */
void reload_record_abandon(struct reload_record *reloads);

void reload_record_refusal(struct reload_record *reloads, const struct problems *problems);
/* Records that `after` has replaced `before`. `reading` is NULL if the file was not read. If
 * the watch has just loaded the same bytes, the tasks that wait are told what that edit changed. */
void reload_record_swap(struct reload_record *reloads, struct topology *before,
                        const struct topology *after, const struct file_reading *reading);

/* Returns NULL unless the last change altered this pool's distribution. */
const struct pool_change *reload_record_find_change(const struct reload_record *reloads,
                                                    const char *pool_name);
