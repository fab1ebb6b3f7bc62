#include "render/preview.h"

#include <inttypes.h>
#include <stdlib.h>

#include "config/advice.h"
#include "config/core/file.h"
#include "config/core/ini.h"
#include "config/settings.h"
#include "config/validate.h"
#include "distribution/ring/ring.h"
#include "render/picture.h"

enum {
    MOST_CHANGES = 200,
    MOST_MOVES = 200,
    MOST_POINTS = 500000,
    /* The time to compare two rings grows with the square of the number of servers. */
    MOST_SERVERS = 3000,
};

static const struct place here = {"try-out", 0};

static bool allocate(struct preview *preview, size_t capacity)
{
    struct member_list *servers = &preview->pool.servers;
    servers->items = calloc(capacity, sizeof *servers->items);
    servers->lines = calloc(capacity, sizeof *servers->lines);
    if (!servers->items || !servers->lines)
        problems_error(&preview->problems, here, "out of memory");
    return servers->items && servers->lines;
}

static bool parse_server(struct preview *preview, struct span line, struct member *member)
{
    const struct setting *setting = setting_find(SECTION_POOL, "server");
    struct pool_config scratch = {0};
    setting_parse(setting, &scratch, line, here, &preview->problems);
    bool parsed = scratch.servers.count > 0;
    if (parsed)
        *member = scratch.servers.items[0];
    setting_clear(setting, &scratch);
    return parsed;
}

/* Adds a server. Quotes, comments and the encoding are treated as they are in a file. */
static void add(struct preview *preview, struct span rest)
{
    struct member_list *servers = &preview->pool.servers;
    struct text line = {0};
    const char *error = ini_clean_line(&line, rest);
    if (error)
        problems_error(&preview->problems, here, "%s", error);
    else
        servers->count += parse_server(preview, text_span(&line), &servers->items[servers->count]);
    text_free(&line);
}

/* Compares the escaped form of the address. JSON shows a path with invalid UTF-8 only in that form,
 * so the page can name it in no other way. */
static bool is_shown_as(const struct address *address, struct span wanted)
{
    struct text shown = {0};
    text_append_escaped(&shown, span_of(address->text));
    bool same = span_equal(text_span(&shown), wanted);
    text_free(&shown);
    return same;
}

/* Sets the weight of every member at this address. A weight of 0 removes those members. */
static void set_weight(struct preview *preview, struct span wanted, uint32_t weight)
{
    struct member_list *servers = &preview->pool.servers;
    struct address address = {0};
    bool is_address = address_parse(&address, wanted, MEMCACHED_PORT) == NULL;
    bool found = false;
    size_t kept = 0;
    for (size_t i = 0; i < servers->count; i++) {
        struct member *member = &servers->items[i];
        if ((is_address && address_equal(&member->address, &address)) ||
            (span_find(wanted, '\\') && is_shown_as(&member->address, wanted))) {
            found = true;
            member->weight = weight;
        }
        if (member->weight && kept++ != i)
            servers->items[kept - 1] = *member;
    }
    servers->count = kept;
    if (!found)
        problems_error(&preview->problems, here, "the pool has no server \"%.*s\"",
                       SPAN_ARGUMENTS(wanted));
}

static void reweight(struct preview *preview, struct span rest)
{
    struct span weight = span_take_word(&rest);
    struct text line = {0};
    text_printf(&line, "HOST weight=%.*s", SPAN_ARGUMENTS(weight));
    struct member member;
    if (line.failed)
        problems_error(&preview->problems, here, "out of memory");
    else if (parse_server(preview, text_span(&line), &member))
        set_weight(preview, span_skip_spaces(rest), member.weight);
    text_free(&line);
}

static void apply_change(struct preview *preview, struct span line)
{
    struct span verb = span_take_word(&line);
    line = span_skip_spaces(line);
    if (span_equal(verb, SPAN("add")))
        add(preview, line);
    else if (span_equal(verb, SPAN("remove")))
        set_weight(preview, line, 0);
    else if (span_equal(verb, SPAN("weight")))
        reweight(preview, line);
    else if (verb.length)
        problems_error(&preview->problems, here,
                       "unknown change \"%.*s\"; expected add, remove or weight",
                       SPAN_ARGUMENTS(verb));
}

static void apply_changes(struct preview *preview, struct span changes)
{
    struct text text = {0};
    bool decoded = file_decode(here.source, changes, &text, &preview->problems);
    struct span rest = decoded ? text_span(&text) : SPAN("");
    for (size_t i = 0; rest.length && i < MOST_CHANGES; i++)
        apply_change(preview, span_take_line(&rest));
    if (rest.length)
        problems_error(&preview->problems, here, "at most %d changes can be tried at once",
                       MOST_CHANGES);
    text_free(&text);
}

/* Reports an error if a ring is too large to preview, since a preview blocks its thread until it is
 * done. `which` names the ring in the message. */
static bool check_size(struct preview *preview, const char *which, uint64_t points, size_t servers)
{
    bool fits = points <= MOST_POINTS && servers <= MOST_SERVERS;
    if (!fits)
        problems_error(&preview->problems, here,
                       "the %s ring has %" PRIu64
                       " points and %zu server%s, and a try-out takes at "
                       "most %d and %d; use \"ringway plan\"",
                       which, points, servers, text_plural(servers), MOST_POINTS, MOST_SERVERS);
    return fits;
}

bool preview_setup(struct preview *preview, const struct config *config,
                   const struct pool_config *pool, const struct distribution *running,
                   struct span changes)
{
    *preview =
        (struct preview){running, {.name = DEFAULT_POOL, .distribution = pool->distribution}};
    struct member_list *servers = &preview->pool.servers;
    if (!check_size(preview, "running", distribution_point_count(running), running->member_count) ||
        !allocate(preview, running->member_count + MOST_CHANGES))
        return false;
    for (; servers->count < running->member_count; servers->count++)
        servers->items[servers->count] = running->members[servers->count];
    apply_changes(preview, changes);
    if (preview->problems.errors)
        return false;

    struct pool_config *pools[] = {&preview->pool};
    struct config alone = {.proxy.listen = config->proxy.listen, .pools = pools, .pool_count = 1};
    if (servers->count)
        validate_config(&alone, &(struct config_source){.path = here.source}, &preview->problems);
    else
        problems_error(&preview->problems, here, "no server would be left");
    return preview->problems.errors == 0 &&
           check_size(preview, "new",
                      ring_count_points(&pool->distribution, servers->items, servers->count),
                      servers->count);
}

void preview_teardown(struct preview *preview)
{
    free(preview->pool.servers.items);
    free(preview->pool.servers.lines);
    problems_free(&preview->problems);
}

static json_t *problems_json(const struct problems *problems)
{
    json_t *lines = problems->lines.failed ? NULL : json_array();
    for (struct span rest = text_span(&problems->lines); rest.length;)
        json_append_item(&lines, json_of_span(span_take_line(&rest)));
    return lines;
}

json_t *preview_refusal_json(const struct preview *preview)
{
    return json_pack("{s:s, s:o}", "error", "these changes cannot be tried", "errors",
                     problems_json(&preview->problems));
}

static json_t *servers_json(const struct forecast *forecast)
{
    json_t *servers = json_array();
    for (size_t i = 0; i < forecast->server_count; i++) {
        const struct forecast_server *server = &forecast->servers[i];
        json_append_item(&servers,
                         json_pack("{s:o, s:s, s:o, s:o, s:f, s:f}", "address",
                                   json_of_string(server->address->text), "colour",
                                   picture_colour(server->address).text, "before",
                                   server->in_old ? json_real(server->before) : json_null(),
                                   "after", server->in_new ? json_real(server->after) : json_null(),
                                   "gives", server->gives, "takes", server->takes));
    }
    return servers;
}

json_t *preview_moves_json(const struct forecast *forecast, size_t most)
{
    json_t *moves = json_array();
    for (size_t i = 0; i < size_min(forecast->move_count, most); i++) {
        const struct forecast_move *move = &forecast->moves[i];
        json_append_item(
            &moves, json_pack("{s:o, s:o, s:f}", "from", json_of_string(move->from->address->text),
                              "to", json_of_string(move->to->address->text), "share", move->share));
    }
    return moves;
}

static json_t *outcome_json(const struct preview *preview, const struct distribution *distribution,
                            const struct forecast *forecast)
{
    struct text svg = {0};
    picture_draw(&svg, distribution, preview->running);
    json_t *outcome =
        json_pack("{s:s, s:f, s:f, s:f, s:o, s:o, s:I, s:o, s:s}", "fingerprint",
                  distribution->fingerprint, "moved", forecast->moved, "moved_between_kept",
                  forecast->moved_between_kept, "modulo_moved", forecast->modulo_moved, "servers",
                  servers_json(forecast), "moves", preview_moves_json(forecast, MOST_MOVES),
                  "move_count", (json_int_t)forecast->move_count, "warnings",
                  problems_json(&preview->problems), "svg", svg.failed ? NULL : text_string(&svg));
    text_free(&svg);
    return outcome;
}

json_t *preview_json(struct preview *preview)
{
    const struct pool_config *pool = &preview->pool;
    struct distribution *distribution =
        distribution_create(&pool->distribution, pool->servers.items, pool->servers.count);
    if (!distribution)
        return NULL;
    advice_on_distribution(pool, distribution, &(struct config_source){.path = here.source},
                           &preview->problems);
    struct forecast forecast;
    json_t *outcome = forecast_compute(&forecast, preview->running, distribution)
                          ? outcome_json(preview, distribution, &forecast)
                          : NULL;
    forecast_free(&forecast);
    distribution_release(distribution);
    return outcome;
}
