#include "admin/core/reload_record.h"

#include <stdlib.h>
#include <strings.h>

#include "admin/core/waiting.h"
#include "base/core/clock.h"
#include "distribution/difference.h"

/* The most errors or warnings that are kept. A file of garbage has an error on every line. */
enum { MOST_LINES = 100 };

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

static json_t *lines_json(const struct problems *problems)
{
    json_t *lines = json_array();
    struct span rest = problems ? text_span(&problems->lines) : SPAN("");
    for (size_t count = 0; rest.length && count < MOST_LINES; count++)
        json_append_item(&lines, json_of_span(span_take_line(&rest)));
    if (rest.length)
        json_append_item(&lines, json_string("and more, which \"ringway check\" lists"));
    return lines;
}

/* `problems` is NULL if the file was not read. The warnings of a refused file are listed among its
 * errors, as they are in the log. */
static json_t *outcome_json(const char *cause, const struct problems *problems, json_t *pools)
{
    bool refused = problems && problems->errors;
    return json_pack("{s:f, s:s, s:s, s:o, s:o, s:o}", "time", clock_date_s(), "cause", cause,
                     "result", refused ? "refused" : "done", "errors",
                     lines_json(refused ? problems : NULL), "warnings",
                     lines_json(refused ? NULL : problems), "pools", pools);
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
    record_reload(reloads, true, outcome_json("file", problems, json_array()));
}

/* The addresses of the servers that `pool` has and `other` lacks. Either pool may be NULL. */
static json_t *only_in(const struct pool *pool, const struct pool *other)
{
    json_t *addresses = json_array();
    for (size_t i = 0; pool && i < pool->server_count; i++) {
        const struct address *address = &pool->servers[i]->address;
        if (!other || !placement_find(other->placement, address))
            json_append_item(&addresses, json_of_string(address->text));
    }
    return addresses;
}

static const char *fingerprint_of(const struct pool *pool)
{
    return pool_distribution(pool)->fingerprint;
}

static bool has_same_distribution(const struct pool *before, const struct pool *after)
{
    return before && after && strcmp(fingerprint_of(before), fingerprint_of(after)) == 0;
}

static json_t *pool_json(const char *name, const struct pool *before, const struct pool *after,
                         const struct proposal *waiting)
{
    struct difference moves = {0};
    if (before && after && !has_same_distribution(before, after) &&
        !difference_compute(&moves, pool_distribution(before), pool_distribution(after)))
        return NULL;
    json_t *pool = json_pack("{s:s, s:s?, s:f, s:f, s:b, s:o, s:o, s:o}", "name", name,
                             "fingerprint", after ? fingerprint_of(after) : NULL, "moved",
                             moves.moved, "moved_between_kept", moves.moved_between_kept,
                             "estimated", moves.estimated, "added", only_in(after, before),
                             "removed", only_in(before, after), "waiting", waiting_json(waiting));
    difference_free(&moves);
    return pool;
}

struct comparison {
    const struct admission *admission;
    json_t *pools;
    struct pool_change *changes; /* NULL if memory ran out */
    size_t change_count;
    bool discovers; /* a pool that has changed has `discover` */
};

static void compare_pool(struct comparison *comparison, const char *name, const struct pool *before,
                         const struct pool *after)
{
    json_append_item(
        &comparison->pools,
        pool_json(name, before, after, admission_find_waiting(comparison->admission, name)));
    if (!comparison->changes || has_same_distribution(before, after))
        return;
    comparison->discovers |= after && after->config->discover.kind != DISCOVER_NONE;
    struct pool_change *change = &comparison->changes[comparison->change_count++];
    span_put(change->name, span_of(name));
    change->before = before ? distribution_hold(pool_distribution(before)) : NULL;
    change->after = after ? distribution_hold(pool_distribution(after)) : NULL;
}

static struct comparison compare(const struct reload_record *reloads, const struct topology *before,
                                 const struct topology *after)
{
    struct comparison comparison = {
        reloads->admission, json_array(),
        calloc(before->pool_count + after->pool_count + 1, sizeof(struct pool_change))};
    for (size_t i = 0; i < after->pool_count; i++) {
        const char *name = after->pools[i].config->name;
        compare_pool(&comparison, name, topology_find_pool(before, name), &after->pools[i]);
    }
    for (size_t i = 0; i < before->pool_count; i++) {
        const char *name = before->pools[i].config->name;
        if (!topology_find_pool(after, name))
            compare_pool(&comparison, name, &before->pools[i], NULL);
    }
    return comparison;
}

void reload_record_swap(struct reload_record *reloads, const struct topology *before,
                        const struct topology *after, const struct problems *warnings)
{
    struct comparison comparison = compare(reloads, before, after);
    const char *cause = !warnings && comparison.discovers ? "discovery" : "file";
    json_t *outcome = outcome_json(cause, warnings, comparison.pools);
    if (comparison.change_count) {
        free_changes(reloads->changes, reloads->change_count);
        json_decref(reloads->last_change);
        reloads->changes = comparison.changes;
        reloads->change_count = comparison.change_count;
        reloads->last_change = json_incref(outcome);
    } else {
        free(comparison.changes);
    }
    if (warnings)
        record_reload(reloads, false, outcome);
    else
        json_decref(outcome);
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
