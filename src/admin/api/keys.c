#include "admin/api/keys.h"

#include <stdlib.h>

#include "base/core/clock.h"
#include "render/location.h"

enum { MOST_HOT_KEYS = 20 };
/* A key that was sampled fewer times than this is left out, since that may be chance. */
enum { LEAST_PICKS = 3 };

static json_t *location_json(const struct pool *pool, struct span key)
{
    const struct placement *placement = pool->placement;
    struct hashed_key hashed = placement_hash(placement, key);
    double range = (double)hash_range(hashed.hasher->id);
    uint32_t replica_indexes[MAX_REPLICAS];
    size_t count = placement_walk(placement, &hashed, placement->replicas, replica_indexes);
    json_t *replicas = json_array();
    for (size_t i = 0; i < count; i++)
        json_append_item(&replicas,
                         json_of_string(placement->servers[replica_indexes[i]]->address.text));
    return json_pack(
        "{s:o, s:s, s:I, s:f, s:o, s:o}", "key", json_of_span(key), "pool", pool->config->name,
        "point", (json_int_t)hashed.hash, "position", (double)hashed.hash / range, "owner",
        json_of_string(placement_owner(placement, &hashed)->address.text), "replicas", replicas);
}

/* Escapes the message as `ringway locate` does. */
static void refuse(const struct http_request *request, int status, const struct text *error)
{
    struct text escaped = {0};
    text_append_escaped(&escaped, text_span(error));
    http_request_refuse(request, status, "%s", text_string(&escaped));
    text_free(&escaped);
}

static void locate(const struct http_request *request, struct span key, const char *pool_name)
{
    const struct topology *topology = overview_topology(request->overview);
    struct text error = {0};
    const struct pool *pool = NULL;
    bool is_key = location_check_key(key, &error);
    if (is_key)
        pool = pool_name ? location_pool_by_name(topology, pool_name, &error)
                         : location_pool_by_key(topology, key, &error);
    if (pool)
        http_request_answer_json(request, HTTP_OK, location_json(pool, key));
    else
        refuse(request, is_key ? HTTP_NOTFOUND : HTTP_BADREQUEST, &error);
    text_free(&error);
}

void keys_serve_location(const struct http_request *request)
{
    struct text key = {0};
    struct text name = {0};
    bool named = http_request_parameter(request, "pool", 0, &name);
    if (!http_request_parameter(request, "key", 0, &key))
        http_request_refuse(request, HTTP_BADREQUEST, "give ?key= with 1 to %d bytes",
                            KEY_MAX_BYTES);
    else if (key.failed || name.failed)
        http_request_answer_json(request, HTTP_INTERNAL, NULL);
    else
        locate(request, text_span(&key), named ? text_string(&name) : NULL);
    text_free(&key);
    text_free(&name);
}

struct hot_key {
    const struct pool *pool;
    struct sampled_key sampled;
    double per_second;
};

struct hot_key_list {
    const struct topology *topology;
    const struct sampler *sampler;
    struct hot_key *keys;
    size_t count;
};

static struct span name_of(const struct hot_key *key)
{
    return (struct span){key->sampled.key, key->sampled.length};
}

/* Adds the keys of `list->sampler` to the list. It must run on the worker that owns the sampler. */
static void collect_from_sampler(void *argument)
{
    struct hot_key_list *list = argument;
    uint64_t now_ms = clock_now_ms();
    for (size_t i = 0; i < SAMPLER_KEYS; i++) {
        const struct sampled_key *sampled = &list->sampler->keys[i];
        if (sampled->count - sampled->error < LEAST_PICKS)
            continue;
        struct hot_key *key = &list->keys[list->count];
        key->sampled = *sampled;
        key->per_second = sampler_rate(list->sampler, sampled, now_ms);
        key->pool = pool_selector_find(&list->topology->frontends[sampled->frontend].selector,
                                       name_of(key));
        list->count += key->pool && key->per_second > 0;
    }
}

static int compare_names(const void *first, const void *second)
{
    const struct hot_key *a = first;
    const struct hot_key *b = second;
    if (a->pool != b->pool)
        return a->pool < b->pool ? -1 : 1;
    if (a->sampled.length != b->sampled.length)
        return a->sampled.length - b->sampled.length;
    return memcmp(a->sampled.key, b->sampled.key, a->sampled.length);
}

static int compare_rates(const void *first, const void *second)
{
    double a = ((const struct hot_key *)first)->per_second;
    double b = ((const struct hot_key *)second)->per_second;
    return a == b ? compare_names(first, second) : (a < b) - (a > b);
}

/* Merges the entries that different workers have for the same key, and keeps the MOST_HOT_KEYS
 * hottest, hottest first. */
static void rank(struct hot_key_list *list)
{
    struct hot_key *keys = list->keys;
    size_t kept = 0;
    qsort(keys, list->count, sizeof *keys, compare_names);
    for (size_t i = 0; i < list->count; i++) {
        if (kept && compare_names(&keys[kept - 1], &keys[i]) == 0)
            keys[kept - 1].per_second += keys[i].per_second;
        else
            keys[kept++] = keys[i];
    }
    qsort(keys, kept, sizeof *keys, compare_rates);
    list->count = size_min(kept, MOST_HOT_KEYS);
}

/* The exact bytes of a key. In "key", \xff may stand for one byte or for those four characters. */
static json_t *hex_json(struct span key)
{
    char digits[2 * KEY_MAX_BYTES + 1] = "";
    for (size_t i = 0; i < key.length; i++)
        snprintf(digits + 2 * i, 3, "%02x", (unsigned char)key.data[i]);
    return json_string(digits);
}

static json_t *hot_key_json(const struct hot_key *key)
{
    struct hashed_key hashed = placement_hash(key->pool->placement, name_of(key));
    const struct server *owner = placement_owner(key->pool->placement, &hashed);
    return json_pack("{s:o, s:o, s:s, s:o, s:f}", "key", json_of_span(name_of(key)), "key_hex",
                     hex_json(name_of(key)), "pool", key->pool->config->name, "server",
                     json_of_string(owner->address.text), "per_second", key->per_second);
}

void keys_serve_hottest(const struct http_request *request)
{
    const struct router_shared *shared = request->overview->router->shared;
    struct hot_key_list list = {.topology = overview_topology(request->overview),
                                .keys =
                                    calloc(shared->router_count * SAMPLER_KEYS, sizeof *list.keys)};
    json_t *keys = list.keys ? json_array() : NULL;
    for (size_t i = 0; keys && i < shared->router_count; i++) {
        list.sampler = &shared->routers[i]->hot_keys;
        if (shared->routers[i] != request->overview->router)
            loop_call(shared->routers[i]->backends.loop, collect_from_sampler, &list);
    }
    if (keys)
        rank(&list);
    for (size_t i = 0; i < list.count; i++)
        json_append_item(&keys, hot_key_json(&list.keys[i]));
    http_request_answer_json(request, HTTP_OK, json_pack("{s:o}", "keys", keys));
    free(list.keys);
}
