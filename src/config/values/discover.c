/* The value of `discover`. */
#include <strings.h>

#include "config/core/config.h"
#include "config/core/ini.h"
#include "config/values/value.h"

static bool take_scheme(struct span *text, struct span scheme)
{
    if (text->length < scheme.length || strncasecmp(text->data, scheme.data, scheme.length) != 0)
        return false;
    *text = span_after(*text, scheme.length);
    return true;
}

/* Returns NULL, or what is wrong with `text`. */
static const char *read_discover(struct span text, struct discover *discover)
{
    discover->kind = take_scheme(&text, SPAN("srv:"))       ? DISCOVER_SERVICE
                     : take_scheme(&text, SPAN("cluster:")) ? DISCOVER_CLUSTER
                                                            : DISCOVER_ADDRESSES;
    const char *error = address_parse(&discover->address, text, MEMCACHED_PORT);
    if (error)
        return error;
    enum address_kind kind = discover->address.kind;
    if (kind == ADDRESS_SOCKET || (kind != ADDRESS_NAME && discover->kind != DISCOVER_CLUSTER))
        return "expected NAME:PORT, srv:NAME or cluster:HOST:PORT; a fixed address is a \"server\"";
    if (discover->kind == DISCOVER_SERVICE && span_find(text, ':'))
        return "leave out the port; each SRV record has its own";
    discover_lower(&discover->address);
    return NULL;
}

static void parse_discover(const struct value *value, void *field)
{
    struct discover discover = {0};
    const char *error = read_discover(ini_unquote(value->text), &discover);
    if (error) {
        value_refuse(value, "%s", error);
        return;
    }
    char *to = discover.text;
    if (discover.kind == DISCOVER_SERVICE)
        span_put(span_put(to, SPAN("srv:")), span_of(discover.address.host));
    else if (discover.kind == DISCOVER_CLUSTER)
        span_put(span_put(to, SPAN("cluster:")), span_of(discover.address.text));
    else
        span_put(to, span_of(discover.address.text));
    *(struct discover *)field = discover;
}

static void format_discover(const struct setting *setting, const void *field, struct text *text)
{
    text_printf(text, "%s", ((const struct discover *)field)->text);
}

const struct value_type value_discover = {.parse = parse_discover, .format = format_discover};
