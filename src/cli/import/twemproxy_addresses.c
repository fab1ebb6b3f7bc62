#include "cli/import/twemproxy_addresses.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/core/decimal.h"
#include "net/address.h"

/* Takes the field after the last separator off `rest`. twemproxy parses from the right too, which
 * is why its IPv6 hosts need no brackets. */
static bool take_last(struct span *rest, char separator, struct span *field)
{
    const char *found = rest->length ? memrchr(rest->data, separator, rest->length) : NULL;
    if (!found)
        return false;
    *field = span_between(found + 1, span_end(*rest));
    *rest = span_between(rest->data, found);
    return true;
}

/* Returns NULL, or why `text` is neither `host:port` nor a path. */
static const char *parse_address(struct address *address, struct span text)
{
    if (span_starts_with(text, SPAN("/")))
        return address_parse(address, text, 0);
    struct span host = text;
    struct span port;
    if (!take_last(&host, ':', &port))
        return "the port is missing";
    if (span_find(text, '/') || span_find(text, '\0'))
        return "expected a host and a port, or a path that starts with /";
    bool bare = span_find(host, ':') && host.data[0] != '[';
    char written[sizeof address->text];
    int length = snprintf(written, sizeof written, "%s%.*s%s:%.*s", bare ? "[" : "",
                          SPAN_ARGUMENTS(host), bare ? "]" : "", SPAN_ARGUMENTS(port));
    if (length < 0 || (size_t)length >= sizeof written)
        return "the address is too long";
    return address_parse(address, span_of(written), 0);
}

static bool parse_mode(struct span text, int *mode)
{
    *mode = 0;
    for (size_t i = 0; i < text.length; i++) {
        if (text.data[i] < '0' || text.data[i] > '7' || *mode > 077)
            return false;
        *mode = *mode * 8 + text.data[i] - '0';
    }
    return text.length > 0;
}

int twemproxy_add_listener(struct draft *draft, unsigned line, struct span text)
{
    int mode = span_starts_with(text, SPAN("/")) ? TWEMPROXY_NO_MODE : TWEMPROXY_NO_SOCKET;
    struct span rest = text;
    struct span digits;
    struct address address;
    bool has_mode = mode == TWEMPROXY_NO_MODE && take_last(&rest, ' ', &digits);
    const char *error = has_mode && !parse_mode(digits, &mode)
                            ? "after the path, expected permissions in octal, up to 0777"
                            : parse_address(&address, rest);
    if (error) {
        draft_refuse(draft, line, "listen: %.*s: %s", SPAN_ARGUMENTS(text), error);
        return TWEMPROXY_NO_SOCKET;
    }
    const char *quote = draft_quote(draft, line, "path", span_of(address.text));
    if (quote)
        draft_line(draft, line, "listen = %s%s%s", quote, address.text, quote);
    /* To twemproxy, a mode of 0 means that no mode is set. */
    return mode ? mode : TWEMPROXY_NO_MODE;
}

/* twemproxy hashes an address as the file spells it. Returns that spelling, for use as the server's
 * name, or an empty span if ringway's twemproxy dialect spells the address the same way. */
static struct span unusual_label(const struct address *address, struct span spelled)
{
    struct span host = spelled;
    struct span port;
    if (address->kind == ADDRESS_SOCKET || !take_last(&host, ':', &port))
        return SPAN("");
    bool brackets = host.data[0] == '[';
    if (address->port == MEMCACHED_PORT)
        return brackets ? host : SPAN("");
    return brackets || port.data[0] == '0' ? spelled : SPAN("");
}

static void write_server(struct draft *draft, unsigned line, const struct address *address,
                         uint64_t weight, struct span name)
{
    const char *quote = draft_quote(draft, line, "path", span_of(address->text));
    const char *name_quote = draft_quote(draft, line, "name", name);
    if (!quote || !name_quote)
        return;
    /* Always write an option after a quoted address. If the quotes enclosed the whole value, the
     * parser would remove them and take an address that holds "=" to include options. */
    char option[32] = "";
    if (weight != 1 || *quote)
        snprintf(option, sizeof option, " weight=%" PRIu64, weight);
    draft_line(draft, line, "server = %s%s%s%s%s%s%.*s%s", quote, address->text, quote, option,
               name.length ? " name=" : "", name_quote, SPAN_ARGUMENTS(name), name_quote);
}

void twemproxy_add_server(struct draft *draft, unsigned line, struct span text)
{
    struct span rest = text;
    struct span name = SPAN("");
    struct span digits;
    uint64_t weight = 0;
    struct address address;
    const char *error = NULL;
    if (take_last(&rest, ' ', &name) && name.length == 0)
        error = "the name after the space is empty";
    else if (!take_last(&rest, ':', &digits) || !decimal_parse(digits, &weight) ||
             !(span_find(rest, ':') || span_starts_with(rest, SPAN("/"))))
        error = "expected host:port:weight or /path:weight, then perhaps one space and a name";
    else if (weight == 0)
        error = "the weight must be 1 or more";
    else
        error = parse_address(&address, rest);
    if (error)
        draft_refuse(draft, line, "server %.*s: %s", SPAN_ARGUMENTS(text), error);
    else
        write_server(draft, line, &address, weight,
                     name.length ? name : unusual_label(&address, rest));
}
