#include "protocol/server/cluster.h"

#include <stdio.h>

#include "base/core/decimal.h"

static bool take_field(struct span *rest, struct span *field)
{
    const char *bar = span_find(*rest, '|');
    if (!bar)
        return false;
    *field = span_between(rest->data, bar);
    *rest = span_after(*rest, field->length + 1);
    return true;
}

bool cluster_take_node(struct span *nodes, struct address *address)
{
    struct span rest = span_take_word(nodes);
    struct span host;
    struct span ip;
    uint64_t port = 0;
    if (!take_field(&rest, &host) || !take_field(&rest, &ip) || !decimal_parse(rest, &port) ||
        port > UINT16_MAX)
        return false;
    if (host.length == 0)
        host = ip;
    if (host.length >= ADDRESS_HOST_BYTES || span_find(host, '/') || span_find(host, '\0'))
        return false;
    char text[ADDRESS_HOST_BYTES + 2];
    snprintf(text, sizeof text, span_find(host, ':') ? "[%.*s]" : "%.*s", SPAN_ARGUMENTS(host));
    return address_parse(address, span_of(text), (uint16_t)port) == NULL;
}

/* Takes the next non-empty line off `rest`. False if no such line has arrived whole. */
static bool take_line(struct span *rest, struct span *line)
{
    while (span_find(*rest, '\n')) {
        *line = span_take_line(rest);
        if (line->length)
            return true;
    }
    return false;
}

static const char *read_header(struct span line, struct cluster_reply *reply)
{
    if (span_starts_with(line, SPAN("CONFIG cluster ")))
        return NULL;
    return span_equal(line, SPAN("END")) ? "it has no configuration"
                                         : "it does not know \"config get cluster\"";
}

static const char *read_version(struct span line, struct cluster_reply *reply)
{
    return decimal_parse(line, &reply->version) ? NULL : "its reply has no version";
}

static const char *read_nodes(struct span line, struct cluster_reply *reply)
{
    reply->nodes = span_equal(line, SPAN("END")) ? SPAN("") : line;
    struct address address;
    for (line = reply->nodes; span_skip_spaces(line).length; reply->node_count++) {
        if (!cluster_take_node(&line, &address))
            return "it lists a node that is not host|ip|port";
    }
    return reply->node_count ? NULL : "it lists no node";
}

static const char *read_end(struct span line, struct cluster_reply *reply)
{
    return span_equal(line, SPAN("END")) ? NULL : "its reply goes on after the nodes";
}

/* The reply is parsed by its lines, and LENGTH is ignored. So it does not matter which line ends a
 * server counts in LENGTH. */
enum cluster_status cluster_parse(struct span input, struct cluster_reply *reply)
{
    static const char *(*const readers[])(struct span, struct cluster_reply *) = {
        read_header, read_version, read_nodes, read_end};
    *reply = (struct cluster_reply){0};
    struct span rest = span_first(input, size_min(input.length, CLUSTER_REPLY_MAX_BYTES));
    for (size_t i = 0; i < COUNT_OF(readers) && !reply->error; i++) {
        struct span line;
        if (take_line(&rest, &line))
            reply->error = readers[i](line, reply);
        else if (input.length >= CLUSTER_REPLY_MAX_BYTES)
            reply->error = "its reply is too long";
        else
            return CLUSTER_INCOMPLETE;
    }
    return reply->error ? CLUSTER_INVALID : CLUSTER_COMPLETE;
}
