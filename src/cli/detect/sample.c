#include "cli/detect/sample.h"

#include <errno.h>
#include <stdlib.h>

#include "backend/listing.h"
#include "base/core/key_list.h"
#include "base/memory/recycle.h"
#include "cli/core/print.h"
#include "control/discovery/resolver.h"

enum { READERS = 64, SILENCE_MS = 3000 };

struct wakeup {
    struct task task;
    struct loop *loop;
};

/* Lists the keys of one server after another. Up to READERS servers are listed at once. */
struct reader {
    struct sampling *sampling;
    struct sample *sample;
    struct listing listing;
    struct event limit;
};

struct sampling {
    struct loop *loop;
    const struct pool *pool;
    struct sample *samples;
    size_t started;
    size_t finished;
    struct reader readers[READERS];
};

static void on_resolved(struct task *task)
{
    loop_stop(CONTAINER_OF(task, struct wakeup, task)->loop);
}

bool sample_resolve(const struct topology *topology)
{
    struct wakeup ready = {.task.run = on_resolved, .loop = loop_create()};
    const char *error = strerror(ready.loop ? ENOMEM : errno);
    struct dns *dns =
        ready.loop ? dns_create(ready.loop, &topology->config->proxy.resolver, &error) : NULL;
    struct resolver *resolver = dns ? resolver_create(ready.loop, dns) : NULL;
    bool tried = resolver != NULL;
    if (tried) {
        resolver_prepare(resolver, topology, &ready.task);
        loop_run(ready.loop);
    } else {
        print_error(STATUS_FAILED, "cannot look up names: %s", error);
    }
    if (dns)
        dns_destroy(dns);
    if (resolver)
        resolver_destroy(resolver);
    if (ready.loop)
        loop_destroy(ready.loop);
    return tried;
}

static void start_next(struct reader *reader)
{
    struct sampling *sampling = reader->sampling;
    if (sampling->started == sampling->pool->server_count)
        return;
    reader->sample = &sampling->samples[sampling->started];
    reader->sample->server = reader->listing.server = sampling->pool->servers[sampling->started++];
    listing_start(&reader->listing);
    loop_start_timer(&reader->limit, SAMPLE_MAX_MS);
}

static void on_end(struct listing *listing, const char *error)
{
    struct reader *reader = CONTAINER_OF(listing, struct reader, listing);
    struct sampling *sampling = reader->sampling;
    event_del(&reader->limit);
    if (error)
        text_append(&reader->sample->error, span_of(error));
    if (++sampling->finished == sampling->pool->server_count)
        loop_stop(sampling->loop);
    start_next(reader);
}

static void on_limit(evutil_socket_t fd, short events, void *argument)
{
    struct reader *reader = argument;
    listing_cancel(&reader->listing);
    on_end(&reader->listing, reader->sample->key_count ? NULL : "it listed no key in time");
}

static void on_item(struct listing *listing, const struct metadump_item *item)
{
    struct reader *reader = CONTAINER_OF(listing, struct reader, listing);
    struct sample *sample = reader->sample;
    key_list_add(&sample->keys, metadump_key(item));
    if (++sample->key_count == SAMPLE_MAX_KEYS) {
        listing_cancel(listing);
        loop_start_timer(&reader->limit, 0);
    }
}

static bool read_all(struct sampling *sampling)
{
    for (struct reader *reader = sampling->readers; reader < sampling->readers + READERS;
         reader++) {
        reader->sampling = sampling;
        reader->listing = (struct listing){
            .loop = sampling->loop, .silence_ms = SILENCE_MS, .on_item = on_item, .on_end = on_end};
        evtimer_assign(&reader->limit, sampling->loop->base, on_limit, reader);
        start_next(reader);
    }
    loop_run(sampling->loop);
    for (size_t i = 0; i < sampling->pool->server_count; i++) {
        if (sampling->samples[i].keys.failed || sampling->samples[i].error.failed)
            return false;
    }
    return true;
}

struct sample *sample_pool(const struct pool *pool)
{
    struct sampling sampling = {
        .loop = loop_create(),
        .pool = pool,
        .samples = calloc(pool->server_count, sizeof(struct sample)),
    };
    bool complete = sampling.loop && sampling.samples && read_all(&sampling);
    if (sampling.loop)
        loop_destroy(sampling.loop);
    recycle_teardown();
    if (complete)
        return sampling.samples;
    sample_free(sampling.samples, pool->server_count);
    return NULL;
}

void sample_free(struct sample *samples, size_t count)
{
    for (size_t i = 0; samples && i < count; i++) {
        text_free(&samples[i].keys);
        text_free(&samples[i].error);
    }
    free(samples);
}
