#include "admin/core/reload_record.h"

#include <stdlib.h>
#include <strings.h>

#include "admin/core/outcome.h"
#include "base/core/clock.h"

void reload_record_setup(struct reload_record *reloads)
{
    *reloads = (struct reload_record){.last_date_s = clock_date_s(),
                                      .awaiting_next.end = &reloads->awaiting_next.first,
                                      .awaiting_current.end = &reloads->awaiting_current.first};
}

static void free_changes(struct pool_change *changes, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        distribution_release(changes[i].before);
        distribution_release(changes[i].after);
    }
    free(changes);
}

void reload_record_teardown(struct reload_record *reloads)
{
    json_decref(reloads->last_reload);
    json_decref(reloads->last_change);
    topology_release(reloads->before_unreported);
    free_changes(reloads->changes, reloads->change_count);
}

void reload_record_await(struct reload_record *reloads, struct task *task)
{
    task_queue_push(&reloads->awaiting_next, task);
}

void reload_record_begin(struct reload_record *reloads)
{
    for (struct task *task; (task = task_queue_pop(&reloads->awaiting_next));)
        task_queue_push(&reloads->awaiting_current, task);
}

static void wake_waiters(struct reload_record *reloads)
{
    for (struct task *task; (task = task_queue_pop(&reloads->awaiting_current));)
        task->run(task);
}

void reload_record_abandon(struct reload_record *reloads)
{
    reloads->abandoned = true;
    reload_record_begin(reloads);
    wake_waiters(reloads);
}

static void record_reload(struct reload_record *reloads, bool refused, json_t *outcome)
{
    ++*(refused ? &reloads->refused : &reloads->done);
    reloads->last_refused = refused;
    reloads->last_date_s = clock_date_s();
    json_decref(reloads->last_reload);
    reloads->last_reload = outcome;
    wake_waiters(reloads);
}

void reload_record_refusal(struct reload_record *reloads, const struct problems *problems)
{
    topology_release(reloads->before_unreported);
    reloads->before_unreported = NULL;
    record_reload(reloads, true, outcome_of_refusal(problems));
}

struct changes {
    struct pool_change *items; /* NULL if memory ran out */
    size_t count;
};

static void add_change(struct changes *changes, const char *name, const struct pool *before,
                       const struct pool *after)
{
    if (!changes->items || outcome_has_same_ring(before, after))
        return;
    struct pool_change *change = &changes->items[changes->count++];
    span_put(change->name, span_of(name));
    change->before = before ? distribution_hold(pool_distribution(before)) : NULL;
    change->after = after ? distribution_hold(pool_distribution(after)) : NULL;
}

static struct changes list_changes(const struct topology *before, const struct topology *after)
{
    struct changes changes = {
        calloc(before->pool_count + after->pool_count + 1, sizeof(struct pool_change))};
    for (size_t i = 0; i < after->pool_count; i++) {
        const char *name = after->pools[i].config->name;
        add_change(&changes, name, topology_find_pool(before, name), &after->pools[i]);
    }
    for (size_t i = 0; i < before->pool_count; i++) {
        const char *name = before->pools[i].config->name;
        if (!topology_find_pool(after, name))
            add_change(&changes, name, &before->pools[i], NULL);
    }
    return changes;
}

/* Returns the outcome, which becomes `last_change` if any key is placed differently now. */
static json_t *record_change(struct reload_record *reloads, const struct topology *before,
                             const struct topology *after, const struct problems *warnings)
{
    bool notable = false;
    json_t *outcome = outcome_of_swap(before, after, warnings, reloads->admission, &notable);
    struct changes changes = list_changes(before, after);
    if (changes.count || notable) {
        free_changes(reloads->changes, reloads->change_count);
        json_decref(reloads->last_change);
        reloads->changes = changes.items;
        reloads->change_count = changes.count;
        reloads->last_change = json_incref(outcome);
    } else {
        free(changes.items);
    }
    return outcome;
}

/* `before` may be NULL. */
static void set_unreported(struct reload_record *reloads, struct topology *before)
{
    topology_release(reloads->before_unreported);
    reloads->before_unreported = before ? topology_hold(before) : NULL;
    reloads->unreported_date_s = clock_date_s();
}

static json_t *report_earlier_edit(struct reload_record *reloads, const struct topology *after,
                                   const struct problems *warnings)
{
    bool notable = false;
    json_t *outcome =
        outcome_of_swap(reloads->before_unreported, after, warnings, reloads->admission, &notable);
    if (json_object_set_new(outcome, "loaded_time", json_real(reloads->unreported_date_s)) < 0) {
        json_decref(outcome);
        return NULL;
    }
    set_unreported(reloads, NULL);
    return outcome;
}

void reload_record_swap(struct reload_record *reloads, struct topology *before,
                        const struct topology *after, const struct file_reading *reading)
{
    json_t *outcome = record_change(reloads, before, after, reading ? reading->warnings : NULL);
    if (!reading) {
        /* What discovery moves must not be reported as the work of the edit. */
        if (outcome_is_of_discovery(before, after))
            set_unreported(reloads, NULL);
        json_decref(outcome);
        return;
    }
    if (!reading->unchanged) {
        set_unreported(reloads, reading->by_watch ? before : NULL);
    } else if (reloads->before_unreported && reloads->awaiting_current.first) {
        json_decref(outcome);
        outcome = report_earlier_edit(reloads, after, reading->warnings);
    }
    record_reload(reloads, false, outcome);
}

const struct pool_change *reload_record_find_change(const struct reload_record *reloads,
                                                    const char *pool_name)
{
    for (size_t i = 0; i < reloads->change_count; i++) {
        if (strcasecmp(reloads->changes[i].name, pool_name) == 0)
            return &reloads->changes[i];
    }
    return NULL;
}
