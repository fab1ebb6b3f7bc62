#include "cli/remote/top_frame.h"

#include <stdlib.h>

#include "cli/remote/describe.h"

/* On a narrower screen, the share and the latency are left out to make room for the address. */
enum { WIDE_COLUMNS = 72 };
/* The number of lines above the servers, and between the servers and the hot keys. */
enum { HEAD_ROWS = 4, KEYS_HEAD_ROWS = 2 };

/* How much a server's counters grew between two answers. */
struct traffic {
    double seconds; /* 0: unknown */
    double requests;
    double hits;
    double misses;
    double errors;
    double latency_seconds;
};

struct row {
    const json_t *pool;
    const json_t *server;
    size_t position;
    struct traffic traffic;
};

/* Returns the element of `array` whose member `name` equals that of `like`, or NULL. The search
 * starts at index `place`, because elements rarely move between answers. */
static const json_t *find_like(const json_t *array, const json_t *like, const char *name,
                               size_t place)
{
    size_t count = json_array_size(array);
    for (size_t i = 0; i < count; i++) {
        const json_t *element = json_array_get(array, (place + i) % count);
        if (strcmp(remote_string(element, name), remote_string(like, name)) == 0)
            return element;
    }
    return NULL;
}

/* 0 if the two answers are not from one process. */
static double seconds_between(const struct top_frame *frame)
{
    double seconds = remote_number(frame->status, "uptime_seconds") -
                     remote_number(frame->before, "uptime_seconds");
    bool same = remote_number(frame->status, "pid") == remote_number(frame->before, "pid");
    return frame->before && same && seconds > 0 ? seconds : 0;
}

static struct traffic measure(const json_t *before, const json_t *now, double seconds)
{
    struct traffic traffic = {
        seconds,
        remote_number(now, "requests") - remote_number(before, "requests"),
        remote_number(now, "hits") - remote_number(before, "hits"),
        remote_number(now, "misses") - remote_number(before, "misses"),
        remote_number(now, "errors") - remote_number(before, "errors"),
        remote_number(now, "latency_seconds") - remote_number(before, "latency_seconds"),
    };
    return before && seconds > 0 && traffic.requests >= 0 ? traffic : (struct traffic){0};
}

static bool is_up(const struct row *row)
{
    return strcmp(remote_string(row->server, "state"), "up") == 0;
}

/* Sorts servers that are not up first, then servers with errors, then the busiest. The last rows
 * may not fit on the screen. */
static int compare_rows(const void *first, const void *second)
{
    const struct row *a = first;
    const struct row *b = second;
    if (is_up(a) != is_up(b))
        return is_up(a) ? 1 : -1;
    if ((a->traffic.errors > 0) != (b->traffic.errors > 0))
        return a->traffic.errors > 0 ? -1 : 1;
    if (a->traffic.requests != b->traffic.requests)
        return a->traffic.requests > b->traffic.requests ? -1 : 1;
    return a->position < b->position ? -1 : 1;
}

/* Returns a sorted row for each server, or NULL if memory ran out. */
static struct row *collect_rows(const struct top_frame *frame, size_t *count)
{
    const json_t *pools = json_object_get(frame->status, "pools");
    size_t room = 1;
    for (size_t i = 0; i < json_array_size(pools); i++)
        room += json_array_size(json_object_get(json_array_get(pools, i), "servers"));
    struct row *rows = calloc(room, sizeof *rows);
    if (!rows)
        return NULL;
    for (size_t i = 0; i < json_array_size(pools); i++) {
        const json_t *pool = json_array_get(pools, i);
        const json_t *servers = json_object_get(pool, "servers");
        const json_t *earlier = find_like(json_object_get(frame->before, "pools"), pool, "name", i);
        for (size_t j = 0; j < json_array_size(servers); j++, (*count)++) {
            const json_t *server = json_array_get(servers, j);
            const json_t *before =
                find_like(json_object_get(earlier, "servers"), server, "address", j);
            rows[*count] =
                (struct row){pool, server, *count, measure(before, server, seconds_between(frame))};
        }
    }
    qsort(rows, *count, sizeof *rows, compare_rows);
    return rows;
}

static void append_rate(struct text *text, double count, double seconds)
{
    if (seconds <= 0)
        text_printf(text, " %7s", "-");
    else
        text_printf(text, " %7.*f", count > 0 && count < 10 * seconds, count / seconds);
}

static void append_latency(struct text *text, const struct traffic *traffic)
{
    double ms = traffic->requests > 0 ? 1000 * traffic->latency_seconds / traffic->requests : -1;
    if (ms < 0)
        text_printf(text, " %8s", "-");
    else
        text_printf(text, " %6.*fms", ms < 100 ? 2 : 0, ms);
}

static void append_traffic(struct text *text, const struct traffic *traffic, bool wide)
{
    double reads = traffic->hits + traffic->misses;
    append_rate(text, traffic->requests, traffic->seconds);
    if (reads > 0)
        text_printf(text, " %5.1f%%", 100 * traffic->hits / reads);
    else
        text_printf(text, " %6s", "-");
    append_rate(text, traffic->errors, traffic->seconds);
    if (wide)
        append_latency(text, traffic);
}

static void append_total(struct text *text, const struct row *rows, size_t count, bool wide)
{
    struct traffic total = {0};
    size_t up = 0;
    for (const struct row *row = rows; row < rows + count; row++) {
        up += is_up(row);
        if (row->traffic.seconds > 0)
            total.seconds = row->traffic.seconds;
        total.requests += row->traffic.requests;
        total.hits += row->traffic.hits;
        total.misses += row->traffic.misses;
        total.errors += row->traffic.errors;
        total.latency_seconds += row->traffic.latency_seconds;
    }
    text_printf(text, "%-*s", wide ? 14 : 7, "all");
    append_traffic(text, &total, wide);
    text_printf(text, "  %zu of %zu up\n", up, count);
}

static void append_row(struct text *text, const struct row *row, bool wide, bool names_pool)
{
    size_t start = text->length;
    describe_member(text, row->server, "state");
    text_printf(text, "%*s", (int)(7 - size_min(text->length - start, 7)), "");
    if (wide)
        text_printf(text, " %5.1f%%", 100 * remote_number(row->server, "share"));
    append_traffic(text, &row->traffic, wide);
    text_append(text, SPAN("  "));
    if (names_pool) {
        describe_member(text, row->pool, "name");
        text_append(text, SPAN(": "));
    }
    describe_server(text, row->server);
    text_append(text, SPAN("\n"));
}

static void append_error(struct text *text, const struct top_frame *frame)
{
    text_append_escaped(text, text_span(&frame->error));
    text_append(text, SPAN("\n"));
}

static void append_keys(struct text *text, const struct top_frame *frame, size_t shown)
{
    const json_t *keys = json_object_get(frame->hot_keys, "keys");
    if (!frame->hot_keys) {
        text_append(text, SPAN("\nhot keys are not shown: "));
        append_error(text, frame);
        return;
    }
    text_printf(text, "\n%s\n", json_array_size(keys) ? "   req/s  hot key" : "no hot keys");
    for (size_t i = 0; i < shown; i++) {
        const json_t *key = json_array_get(keys, i);
        append_rate(text, remote_number(key, "per_second"), 1);
        text_append(text, SPAN("  "));
        describe_member(text, key, "key");
        text_append(text, SPAN("  on "));
        describe_member(text, key, "server");
        text_append(text, SPAN("\n"));
    }
}

static void append_tables(struct text *text, const struct top_frame *frame, const struct row *rows,
                          size_t count, struct screen_size size)
{
    bool wide = size.columns >= WIDE_COLUMNS;
    bool names_pools = json_array_size(json_object_get(frame->status, "pools")) > 1;
    /* The hot keys may use the rows that the servers do not need, and at least a third of the
     * rows. */
    size_t room = size.rows - size_min(size.rows, HEAD_ROWS + KEYS_HEAD_ROWS);
    size_t keys = size_min(json_array_size(json_object_get(frame->hot_keys, "keys")),
                           size_max(room - size_min(room, count), room / 3));
    size_t shown = count <= room - keys ? count : size_max(room - keys, 1) - 1;

    text_printf(text, "state  %s   req/s   hits   err/s%s  server\n", wide ? "  share" : "",
                wide ? "  latency" : "");
    append_total(text, rows, count, wide);
    for (size_t i = 0; i < shown; i++)
        append_row(text, &rows[i], wide, names_pools);
    if (shown < count)
        text_printf(text, "and %zu more\n", count - shown);
    append_keys(text, frame, keys);
}

void top_frame_draw(const struct top_frame *frame, struct screen_size size, struct text *text)
{
    if (!frame->status) {
        append_error(text, frame);
        return;
    }
    describe_proxy(text, frame->status);
    const json_t *reload = json_object_get(frame->status, "last_reload");
    if (strcmp(remote_string(reload, "result"), "refused") == 0)
        text_append(text, SPAN("; the last reload was refused"));
    const json_t *pools = json_object_get(frame->status, "pools");
    bool waits = false;
    for (size_t i = 0; i < json_array_size(pools); i++)
        waits |= json_is_object(json_object_get(json_array_get(pools, i), "waiting"));
    if (waits)
        text_append(text, SPAN("; a change waits"));
    text_append(text, SPAN("\n\n"));
    size_t count = 0;
    struct row *rows = collect_rows(frame, &count);
    if (rows)
        append_tables(text, frame, rows, count, size);
    else
        text->failed = true;
    free(rows);
}
