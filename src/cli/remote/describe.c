#include "cli/remote/describe.h"

#include <math.h>

static void append_string(struct text *text, const json_t *string)
{
    if (json_is_string(string))
        text_append_escaped(text, span_of(json_string_value(string)));
}

void describe_member(struct text *text, const json_t *object, const char *name)
{
    append_string(text, json_object_get(object, name));
}

void describe_duration(struct text *text, double seconds)
{
    seconds = floor(fmax(seconds, 0));
    double minutes = floor(seconds / 60);
    double hours = floor(minutes / 60);
    if (hours >= 24)
        text_printf(text, "%.0fd %.0fh", floor(hours / 24), fmod(hours, 24));
    else if (hours >= 1)
        text_printf(text, "%.0fh %.0fm", hours, fmod(minutes, 60));
    else if (minutes >= 1)
        text_printf(text, "%.0fm %.0fs", minutes, fmod(seconds, 60));
    else
        text_printf(text, "%.0fs", seconds);
}

void describe_proxy(struct text *text, const json_t *status)
{
    double clients = remote_number(json_object_get(status, "clients"), "current");
    text_append(text, SPAN("ringway "));
    describe_member(text, status, "version");
    text_append(text, SPAN(" is "));
    describe_member(text, status, "state");
    text_append(text, SPAN(", up "));
    describe_duration(text, remote_number(status, "uptime_seconds"));
    text_printf(text, ", %.0f client%s", clients, describe_plural(clients));
}

void describe_server(struct text *text, const json_t *server)
{
    const json_t *names = json_object_get(server, "names");
    double journal_keys = remote_number(server, "journal_keys");
    describe_member(text, server, "address");
    for (size_t i = 0; i < json_array_size(names); i++) {
        text_append(text, SPAN(" name="));
        append_string(text, json_array_get(names, i));
    }
    if (json_is_false(json_object_get(server, "on_ring")))
        text_append(text, SPAN(" (keys are leaving it)"));
    if (strcmp(remote_string(server, "state"), "up") != 0 && *remote_string(server, "cause")) {
        text_append(text, SPAN(" ("));
        describe_member(text, server, "cause");
        text_append(text, SPAN(")"));
    }
    if (*remote_string(server, "version_problem")) {
        text_append(text, SPAN(" ("));
        describe_member(text, server, "version_problem");
        text_append(text, SPAN(")"));
    }
    if (journal_keys > 0)
        text_printf(text, " (%.0f key%s in its journal)", journal_keys,
                    describe_plural(journal_keys));
    if (json_is_true(json_object_get(server, "distrusted")))
        text_append(text, SPAN(" (its older items count as absent)"));
}

void describe_lines(struct text *text, const json_t *array, const char *indent)
{
    for (size_t i = 0; i < json_array_size(array); i++) {
        text_append(text, span_of(indent));
        append_string(text, json_array_get(array, i));
        text_append(text, SPAN("\n"));
    }
}

void describe_waiting(struct text *text, const json_t *pool)
{
    const json_t *waiting = json_object_get(pool, "waiting");
    const json_t *servers = json_object_get(waiting, "servers");
    for (size_t i = 0; i < json_array_size(servers); i++) {
        text_append(text, SPAN("a change of pool "));
        describe_member(text, pool, "name");
        text_append(text, SPAN(" waits for "));
        describe_member(text, json_array_get(servers, i), "address");
        text_append(text, SPAN(" ("));
        describe_member(text, json_array_get(servers, i), "cause");
        text_append(text, SPAN("), at most "));
        describe_duration(text, remote_number(waiting, "seconds_left"));
        text_append(text, SPAN(" more\n"));
    }
}

static void describe_servers(struct text *text, const json_t *pool, const char *change,
                             const char *indent)
{
    const json_t *addresses = json_object_get(pool, change);
    for (size_t i = 0; i < json_array_size(addresses); i++) {
        text_printf(text, "%s  %s ", indent, change);
        append_string(text, json_array_get(addresses, i));
        text_append(text, SPAN("\n"));
    }
}

static void describe_share(struct text *text, const json_t *pool)
{
    const char *status = remote_string(pool, "status");
    bool loses_keys = json_is_true(json_object_get(pool, "loses_keys"));
    if (strcmp(status, "added") == 0 || strcmp(status, "removed") == 0)
        describe_member(text, pool, "status");
    else if (json_is_object(json_object_get(pool, "waiting")))
        text_append(text, SPAN("its change was put off"));
    else if (loses_keys && remote_number(pool, "moved") == 0)
        text_append(text, SPAN("some keys went to another pool, and the rest stay in place"));
    else
        text_printf(text, "%s%.2f%% of the keys moved, %.2f%% between servers that stay",
                    json_is_true(json_object_get(pool, "estimated")) ? "about " : "",
                    100 * remote_number(pool, "moved"),
                    100 * remote_number(pool, "moved_between_kept"));
}

void describe_moves(struct text *text, const json_t *reload, const char *indent)
{
    const json_t *pools = json_object_get(reload, "pools");
    for (size_t i = 0; i < json_array_size(pools); i++) {
        const json_t *pool = json_array_get(pools, i);
        text_printf(text, "%spool ", indent);
        describe_member(text, pool, "name");
        text_append(text, SPAN(": "));
        describe_share(text, pool);
        if (*remote_string(pool, "fingerprint"))
            text_append(text, SPAN("; fingerprint "));
        describe_member(text, pool, "fingerprint");
        text_append(text, SPAN("\n"));
        describe_servers(text, pool, "added", indent);
        describe_servers(text, pool, "removed", indent);
    }
    describe_lines(text, json_object_get(reload, "notes"), indent);
}
