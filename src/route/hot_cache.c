#include "route/hot_cache.h"

#include <stdlib.h>

#include "base/core/clock.h"
#include "base/core/table_hash.h"
#include "route/core/sampler.h"
#include "route/pool_route.h"

enum { BUCKETS = 1024, MOST_ENTRIES = 128, STAYS_HOT_MS = 2000, TIDY_MS = 500 };
enum { SAMPLE_HALVING_MS = 1000 };
/* Room for each flag once, since the parser refuses a repeated flag. */
enum { FORM_MAX_BYTES = sizeof " c f s t v" };
/* The most that a worker's cache may hold. A value that does not fit is not kept, but the readers
 * that wait for it still share one fetch. */
#define MOST_KEPT_BYTES (8 * MIB)

/* The cached reply for one hot key and one form of request. `get` and `gets` share an entry, and
 * each set of `mg` flags has an entry of its own. */
struct entry {
    struct request fetch;
    struct hot_cache *cache;
    struct entry *next;
    uint32_t key_hash;
    uint64_t pool_serial;
    uint64_t hot_until_ms;

    enum { ENTRY_EMPTY, ENTRY_FETCHING, ENTRY_FILLED } state;
    /* Both were worked out before the fetch was sent. */
    uint64_t stamp;
    uint64_t expires_ms;
    struct request_queue readers;
    struct reply reply;

    char form[FORM_MAX_BYTES];
    char key[KEY_MAX_BYTES];
};

struct hot_cache {
    struct entry *buckets[BUCKETS];
    size_t count;
    size_t kept_bytes;
    struct router *router;
    struct timer tidy_timer;
    uint64_t sampled_ms;
    struct sampler sampler;
};

/* Whether one fetch can answer this `mg` and others like it. That excludes a base64 key with the
 * flag `k`: whether the key is echoed in base64 depends on how the item was stored, which only the
 * server knows. */
static bool is_shareable_mg(const struct command *command)
{
    bool server_must_echo =
        command->binary_key && command_has_flag(command, 'k') && !command_hides_key(command);
    return command->verb == VERB_MG && command_has_only_flags(command, "cfkstvO") &&
           !command_has_flag(command, 'M') && !server_must_echo;
}

/* Returns the command that fetches the cache entry for this read, and writes its flags to `form`.
 * The verb is VERB_NONE if the cache cannot answer the read. */
static struct command fetch_for(const struct command *command, char form[FORM_MAX_BYTES])
{
    struct command fetch = {.key = command->key, .binary_key = command->binary_key};
    if (command->verb == VERB_GET || command->verb == VERB_GETS) {
        fetch.verb = VERB_GETS;
    } else if (is_shareable_mg(command)) {
        char *end = form;
        for (struct span rest = command->options, flag; (flag = span_take_word(&rest)).length;) {
            if (flag.data[0] != 'k' && flag.data[0] != 'O')
                end = span_put(span_put(end, SPAN(" ")), span_first(flag, 1));
        }
        fetch.verb = VERB_MG;
        fetch.options = span_between(form, end);
    }
    return fetch;
}

static struct entry *find(struct hot_cache *cache, const struct pool *pool, uint32_t key_hash,
                          const struct command *fetch)
{
    for (struct entry *entry = cache->buckets[key_hash % BUCKETS]; entry; entry = entry->next) {
        const struct command *own = &entry->fetch.command;
        if (entry->key_hash == key_hash && entry->pool_serial == pool->serial &&
            own->verb == fetch->verb && span_equal(own->key, fetch->key) &&
            span_equal(own->options, fetch->options))
            return entry;
    }
    return NULL;
}

/* The memory that keeping the reply costs. The value may be part of a larger block, all of which
 * stays allocated. */
static size_t bytes_held(const struct reply *reply)
{
    return reply->value.block ? reply->value.block->capacity : 0;
}

/* The most bytes that this cache may hold. Caches do not shrink when memory is short, so all of
 * them together get only an eighth of the budget. */
static size_t room_bytes(const struct hot_cache *cache)
{
    return size_min(MOST_KEPT_BYTES,
                    budget.limit_bytes / 8 / cache->router->shared->process_stats->workers);
}

static void empty(struct entry *entry)
{
    if (entry->state == ENTRY_FILLED) {
        entry->cache->kept_bytes -= bytes_held(&entry->reply);
        block_release(entry->reply.value.block);
    }
    entry->state = ENTRY_EMPTY;
}

static void drop_cooled(struct hot_cache *cache, uint64_t now_ms)
{
    for (size_t i = 0; cache->count && i < BUCKETS; i++) {
        for (struct entry **link = &cache->buckets[i], *entry; (entry = *link);) {
            if (entry->state == ENTRY_FETCHING || entry->hot_until_ms > now_ms) {
                link = &entry->next;
                continue;
            }
            *link = entry->next;
            empty(entry);
            free(entry);
            cache->count--;
        }
    }
}

static void destroy(struct hot_cache *cache)
{
    drop_cooled(cache, UINT64_MAX);
    wheel_cancel(&cache->tidy_timer);
    cache->router->hot_cache = NULL;
    free(cache);
}

/* Drops the entries that are no longer hot. Frees the whole cache once it gets no reads, as happens
 * when `hot_cache` is turned off. */
static void on_tidy_timer(struct timer *timer)
{
    struct hot_cache *cache = CONTAINER_OF(timer, struct hot_cache, tidy_timer);
    uint64_t now_ms = clock_now_ms();
    drop_cooled(cache, now_ms);
    if (cache->count || now_ms - cache->sampled_ms < STAYS_HOT_MS)
        wheel_start(&cache->router->backends.loop->wheel, timer, TIDY_MS);
    else
        destroy(cache);
}

/* NULL if memory ran out. */
static struct hot_cache *cache_of(struct router *router)
{
    struct hot_cache *cache = router->hot_cache;
    if (cache || !(cache = calloc(1, sizeof *cache)))
        return cache;
    cache->router = router;
    cache->sampler.halving_ms = SAMPLE_HALVING_MS;
    cache->tidy_timer.run = on_tidy_timer;
    wheel_start(&router->backends.loop->wheel, &cache->tidy_timer, TIDY_MS);
    router->hot_cache = cache;
    router->destroy_hot_cache = destroy;
    return cache;
}

/* Makes the reply safe to keep and to give to further readers. Only the first reader may win the
 * right to refresh a stale item, so the flags "X W" (stale, won) become "Z X" (somebody else has
 * won, stale). */
static void keep(struct reply *reply)
{
    bool won =
        (reply->kind == REPLY_VA || reply->kind == REPLY_HD) && reply_meta_flag(reply, 'W').data;
    if (won)
        reply->value.block = NULL; /* so that the line is copied, and can be changed */
    if (!reply_keep(reply)) {
        *reply = reply_of_line(REPLY_FAILED, OUT_OF_MEMORY_LINE);
    } else if (won) {
        char *line = reply->value.block->bytes;
        char *win = line + (reply_meta_flag(reply, 'W').data - 1 - line);
        *win = 'Z';
        if (win[-2] == 'X')
            span_put(win - 2, SPAN("Z X"));
    }
}

static void on_fetched(struct request *fetch, const struct reply *fetched)
{
    struct entry *entry = CONTAINER_OF(fetch, struct entry, fetch);
    struct hot_cache *cache = entry->cache;
    struct request_queue readers = entry->readers;
    struct reply first = *fetched;
    first.lacks_echoes = true;
    struct reply others = first;
    keep(&others);

    entry->readers = (struct request_queue){0};
    entry->state = ENTRY_EMPTY;
    if (!reply_is_error(&others) && cache->kept_bytes + bytes_held(&others) <= room_bytes(cache)) {
        entry->state = ENTRY_FILLED;
        entry->reply = others;
        if (others.value.block)
            others.value.block->references++;
        cache->kept_bytes += bytes_held(&others);
    }
    /* Do not use the entry below. The last reader's callback may end the router's last view, which
     * frees the cache. */
    const struct reply *reply = &first;
    struct server *server = fetch->served_by;
    for (struct request *reader; (reader = request_queue_pop(&readers)); reply = &others) {
        reader->cached = reply != &first;
        reader->served_by = server;
        reader->done(reader, reply);
    }
    block_release(others.value.block);
}

static struct entry *add(struct hot_cache *cache, const struct pool *pool, uint32_t key_hash,
                         const struct command *fetch)
{
    struct entry *entry = cache->count < MOST_ENTRIES ? calloc(1, sizeof *entry) : NULL;
    if (!entry)
        return NULL;
    entry->fetch = (struct request){*fetch, on_fetched};
    entry->fetch.command.key = span_between(entry->key, span_put(entry->key, fetch->key));
    entry->fetch.command.options = span_between(entry->form, span_put(entry->form, fetch->options));
    entry->cache = cache;
    entry->key_hash = key_hash;
    entry->pool_serial = pool->serial;
    entry->next = cache->buckets[key_hash % BUCKETS];
    cache->buckets[key_hash % BUCKETS] = entry;
    cache->count++;
    return entry;
}

/* Samples the read, and returns the key's entry if the key is hot, or else NULL. */
static struct entry *observe(struct hot_cache *cache, const struct pool *pool,
                             const struct command *fetch)
{
    uint32_t key_hash = table_hash(fetch->key);
    if (!sampler_picks(&cache->sampler))
        return find(cache, pool, key_hash, fetch);
    uint64_t now_ms = clock_now_ms();
    cache->sampled_ms = now_ms;
    struct entry *entry = find(cache, pool, key_hash, fetch);
    if (sampler_add(&cache->sampler, fetch->key, 0, now_ms) &&
        (entry || (entry = add(cache, pool, key_hash, fetch))))
        entry->hot_until_ms = now_ms + STAYS_HOT_MS;
    return entry;
}

/* Answers the read from the entry, or makes it wait for a fetch. Returns false if the read has to
 * go to the server by itself. */
static bool serve(struct entry *entry, struct view *view, const struct pool *pool,
                  struct request *request)
{
    uint64_t stamp = write_stamps_read(&view->router->shared->stamps, pool->state, entry->key_hash);
    uint64_t now_ms = clock_now_ms();
    bool current = entry->stamp == stamp && now_ms < entry->expires_ms;
    if (entry->state == ENTRY_FILLED && current) {
        request->cached = true;
        request->served_by = entry->fetch.served_by;
        request->done(request, &entry->reply);
        return true;
    }
    if (entry->state == ENTRY_FETCHING ? !current : !stamp_is_quiet(stamp))
        return false;
    request_queue_push(&entry->readers, request);
    if (entry->state != ENTRY_FETCHING) {
        empty(entry);
        entry->state = ENTRY_FETCHING;
        entry->stamp = stamp;
        entry->expires_ms = now_ms + pool->config->hot_cache_ms;
        entry->fetch.send_by_ms = request->send_by_ms;
        pool_route_send(view, pool, &entry->fetch);
    }
    return true;
}

static bool try_cache(struct view *view, const struct pool *pool, struct request *request)
{
    char form[FORM_MAX_BYTES];
    struct command fetch = fetch_for(&request->command, form);
    /* Until the pool has settled, a write under an earlier topology may be under way without having
     * changed its write stamp. */
    if (fetch.verb == VERB_NONE || !pool->config->hot_cache_ms ||
        !view_of_pool(view, pool)->settled)
        return false;
    struct hot_cache *cache = cache_of(view->router);
    struct entry *entry = cache ? observe(cache, pool, &fetch) : NULL;
    return entry && serve(entry, view, pool, request);
}

void hot_cache_send(struct view *view, const struct pool *pool, struct request *request)
{
    const struct command *command = &request->command;
    if (command_changes_reads(command))
        request = write_stamps_guard(
            write_stamps_of_key(&view->router->shared->stamps, table_hash(command->key)), request);
    else if (try_cache(view, pool, request))
        return;
    if (request)
        pool_route_send(view, pool, request);
}
