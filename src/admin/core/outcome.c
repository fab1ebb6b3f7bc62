#include "admin/core/outcome.h"

#include "admin/core/waiting.h"
#include "base/core/clock.h"
#include "distribution/difference.h"
#include "topology/rerouting.h"

/* The most lines of one kind that are kept. A file of garbage has an error on every line. */
enum { MOST_LINES = 100 };

/* `more` stands for the lines that are left out. */
static json_t *lines_json(struct span rest, const char *more)
{
    json_t *lines = json_array();
    for (size_t count = 0; rest.length && count < MOST_LINES; count++)
        json_append_item(&lines, json_of_span(span_take_line(&rest)));
    if (rest.length)
        json_append_item(&lines, json_string(more));
    return lines;
}

static json_t *problems_json(const struct problems *problems)
{
    return lines_json(problems ? text_span(&problems->lines) : SPAN(""),
                      "and more, which \"ringway check\" lists");
}

struct comparison {
    const struct topology *before;
    const struct topology *after;
    const struct admission *admission;
    struct rerouting rerouting;
    struct text notes;
    json_t *pools;
};

static json_t *outcome_json(const char *cause, const struct problems *problems,
                            const struct comparison *comparison)
{
    bool refused = problems && problems->errors;
    return json_pack(
        "{s:f, s:s, s:s, s:o, s:o, s:b, s:o, s:o}", "time", clock_date_s(), "cause", cause,
        "result", refused ? "refused" : "done", "errors", problems_json(refused ? problems : NULL),
        "warnings", problems_json(refused ? NULL : problems), "keys_change_pool",
        comparison->rerouting.groups > 0, "notes",
        lines_json(text_span(&comparison->notes), "and more"), "pools", comparison->pools);
}

json_t *outcome_of_refusal(const struct problems *problems)
{
    return outcome_json("file", problems, &(struct comparison){.pools = json_array()});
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

bool outcome_has_same_ring(const struct pool *before, const struct pool *after)
{
    return before && after && strcmp(fingerprint_of(before), fingerprint_of(after)) == 0;
}

bool outcome_is_of_discovery(const struct topology *before, const struct topology *after)
{
    for (const struct pool *pool = after->pools; pool < after->pools + after->pool_count; pool++) {
        if (pool->config->discover.kind != DISCOVER_NONE &&
            !outcome_has_same_ring(topology_find_pool(before, pool->config->name), pool))
            return true;
    }
    return false;
}

static const char *status_of(const struct pool *before, const struct pool *after)
{
    if (before && after)
        return "kept";
    return after ? "added" : "removed";
}

static void add_pool(struct comparison *comparison, const char *name)
{
    const struct pool *before = topology_find_pool(comparison->before, name);
    const struct pool *after = topology_find_pool(comparison->after, name);
    struct difference moves = {0};
    if (before && after && !outcome_has_same_ring(before, after) &&
        !difference_compute(&moves, pool_distribution(before), pool_distribution(after))) {
        json_append_item(&comparison->pools, NULL);
        return;
    }
    json_t *pool = json_pack(
        "{s:s, s:s, s:s?, s:f, s:f, s:b, s:b, s:o, s:o, s:o}", "name", name, "status",
        status_of(before, after), "fingerprint", after ? fingerprint_of(after) : NULL, "moved",
        moves.moved, "moved_between_kept", moves.moved_between_kept, "estimated", moves.estimated,
        "loses_keys", rerouting_pool_loses_keys(&comparison->rerouting, name), "added",
        only_in(after, before), "removed", only_in(before, after), "waiting",
        waiting_json(admission_find_waiting(comparison->admission, name)));
    json_append_item(&comparison->pools, pool);
    rerouting_note_replicas(&comparison->notes, before, after);
    if (after && moves.moved > 0 && !after->config->handoff_ms)
        text_printf(&comparison->notes,
                    "pool %s has handoff = off, so the keys that moved will miss\n", name);
    difference_free(&moves);
}

static void add_pools(struct comparison *comparison)
{
    for (size_t i = 0; i < comparison->after->pool_count; i++)
        add_pool(comparison, comparison->after->pools[i].config->name);
    for (size_t i = 0; i < comparison->before->pool_count; i++) {
        const char *name = comparison->before->pools[i].config->name;
        if (!topology_find_pool(comparison->after, name))
            add_pool(comparison, name);
    }
}

json_t *outcome_of_swap(const struct topology *before, const struct topology *after,
                        const struct problems *warnings, const struct admission *admission,
                        bool *notable)
{
    struct comparison comparison = {before, after, admission, .pools = json_array()};
    bool compared = rerouting_compute(&comparison.rerouting, before, after);
    text_append(&comparison.notes, text_span(&comparison.rerouting.lines));
    add_pools(&comparison);
    if (!compared || comparison.notes.failed)
        json_append_item(&comparison.pools, NULL);
    bool discovered = !warnings && outcome_is_of_discovery(before, after);
    json_t *outcome = outcome_json(discovered ? "discovery" : "file", warnings, &comparison);
    *notable = comparison.notes.length > 0;
    rerouting_free(&comparison.rerouting);
    text_free(&comparison.notes);
    return outcome;
}
