/* The values that hold addresses: listeners, servers, HTTP and the DNS server. */
#include <stdio.h>
#include <stdlib.h>

#include "base/core/decimal.h"
#include "config/core/config.h"
#include "config/core/ini.h"
#include "config/core/suggest.h"
#include "config/values/value.h"

enum { DNS_PORT = 53, ADMIN_PORT = 11280 };
enum { MAX_WEIGHT = 1000000, MAX_LISTENERS = 1000, MAX_SERVERS = 50000 };

static bool parse_address(const struct value *value, struct span text, uint16_t default_port,
                          struct address *address)
{
    const char *error = text.length && text.data[0] != '/' && span_find(text, ' ')
                            ? "give one address at a time, without spaces"
                            : address_parse(address, text, default_port);
    if (error)
        value_refuse(value, "%s", error);
    return !error;
}

static void parse_dns_server(const struct value *value, void *field)
{
    struct address address;
    if (!parse_address(value, ini_unquote(value->text), DNS_PORT, &address))
        return;
    if (address.kind == ADDRESS_IPV4 || address.kind == ADDRESS_IPV6)
        *(struct address *)field = address;
    else
        value_refuse(value, "expected an IP address, as in 127.0.0.1:53");
}

static void format_address(const struct setting *setting, const void *field, struct text *text)
{
    text_printf(text, "%s", ((const struct address *)field)->text);
}

static void parse_admin(const struct value *value, void *field)
{
    struct span text = ini_unquote(value->text);
    struct address address = {0};
    if (value_is_word(text, "on"))
        value_refuse(value, "expected an address, as in 127.0.0.1:%d, or off", ADMIN_PORT);
    else if (value_is_word(text, "off") || parse_address(value, text, ADMIN_PORT, &address))
        *(struct address *)field = address;
}

static void format_admin(const struct setting *setting, const void *field, struct text *text)
{
    const struct address *address = field;
    text_printf(text, "%s", address->kind == ADDRESS_NONE ? "off" : address->text);
}

/* Makes room for one more item. An array's capacity is the next power of two. */
static void *grow(void *items, size_t count, size_t item_bytes)
{
    if (count & (count - 1))
        return items;
    return reallocarray(items, count ? 2 * count : 1, item_bytes);
}

static void parse_addresses(const struct value *value, void *field)
{
    struct address_list *list = field;
    struct address address;
    if (!parse_address(value, ini_unquote(value->text), MEMCACHED_PORT, &address))
        return;
    if (list->count == MAX_LISTENERS) {
        value_refuse(value, "there can be at most %d", MAX_LISTENERS);
        return;
    }
    for (size_t i = 0; i < list->count; i++) {
        if (address_equal(&list->items[i], &address)) {
            value_refuse(value, "this address is listed twice");
            return;
        }
    }
    struct address *items = grow(list->items, list->count, sizeof address);
    if (!items) {
        value_refuse(value, "out of memory");
        return;
    }
    list->items = items;
    list->items[list->count++] = address;
}

static void format_addresses(const struct setting *setting, const void *field, struct text *text)
{
    const struct address_list *list = field;
    for (size_t i = 0; i < list->count; i++)
        text_printf(text, "%s%s", i ? ", " : "", list->items[i].text);
}

static void clear_addresses(void *field)
{
    struct address_list *list = field;
    free(list->items);
    *list = (struct address_list){0};
}

static bool parse_weight(const struct value *value, struct span text, struct member *member)
{
    uint64_t weight = 0;
    if (member->weight) {
        value_refuse(value, "weight= is given twice");
        return false;
    }
    if (!decimal_parse(text, &weight) || weight < 1 || weight > MAX_WEIGHT) {
        value_refuse(value, "the weight must be a whole number from 1 to %d", MAX_WEIGHT);
        return false;
    }
    member->weight = (uint32_t)weight;
    return true;
}

/* Looks for U+0300 to U+036F. Some editors write an accented letter as the plain letter followed by
 * one of these. */
static bool has_combining_accent(struct span text)
{
    const unsigned char *bytes = (const unsigned char *)text.data;
    for (size_t i = 0; i + 1 < text.length; i++) {
        if (bytes[i] == 0xcc || (bytes[i] == 0xcd && bytes[i + 1] < 0xb0))
            return true;
    }
    return false;
}

static bool parse_name(const struct value *value, struct span text, struct member *member)
{
    if (member->name[0]) {
        value_refuse(value, "name= is given twice");
        return false;
    }
    if (text.length == 0 || text.length >= sizeof member->name) {
        value_refuse(value, "the name must have 1 to %zu bytes", sizeof member->name - 1);
        return false;
    }
    *span_put(member->name, text) = '\0';
    if (has_combining_accent(text))
        problems_warning(value->problems, value->place,
                         "the name \"%s\" has a combining accent; it places keys differently from "
                         "the same name with an accented letter",
                         member->name);
    return true;
}

static bool parse_server_option(const struct value *value, struct span *rest, struct member *member)
{
    struct span option = ini_take_word(rest, "=");
    *rest = span_skip_spaces(*rest);
    if (!span_starts_with(*rest, SPAN("="))) {
        value_refuse(value,
                     "\"%.*s\" follows the address; expected weight=N or name=TEXT, and a line "
                     "for each server",
                     SPAN_ARGUMENTS(option));
        return false;
    }
    *rest = span_after(*rest, 1);
    struct span text = ini_take_word(rest, "");
    bool quoted = span_end(text) != rest->data;
    if (!quoted && span_find(text, '=')) {
        value_refuse(value,
                     "\"%.*s\" is taken as the value of %.*s=; give each option a value and a "
                     "space after it, or put quotes around a value that holds =",
                     SPAN_ARGUMENTS(text), SPAN_ARGUMENTS(option));
        return false;
    }
    if (value_is_word(option, "weight"))
        return parse_weight(value, text, member);
    if (value_is_word(option, "name"))
        return parse_name(value, text, member);

    char typed[64];
    snprintf(typed, sizeof typed, "%.*s", SPAN_ARGUMENTS(option));
    struct suggestion suggestion = {.typed = typed};
    suggestion_offer(&suggestion, "weight");
    suggestion_offer(&suggestion, "name");
    value_refuse(value, "unknown option \"%s\"%s", typed, suggestion_hint(&suggestion));
    return false;
}

static bool parse_member(const struct value *value, struct member *member)
{
    /* Quotes may enclose the address alone, or the address with its options. */
    struct span rest = value->text;
    if (span_find(ini_unquote(rest), '='))
        rest = ini_unquote(rest);
    if (!parse_address(value, ini_take_word(&rest, ""), MEMCACHED_PORT, &member->address))
        return false;
    while ((rest = span_skip_spaces(rest)).length) {
        if (!parse_server_option(value, &rest, member))
            return false;
    }
    if (member->weight == 0)
        member->weight = 1;
    return true;
}

static void parse_servers(const struct value *value, void *field)
{
    struct member_list *list = field;
    struct member member = {0};
    if (!parse_member(value, &member))
        return;
    if (list->count == MAX_SERVERS) {
        value_refuse(value, "a pool can have at most %d servers", MAX_SERVERS);
        return;
    }
    struct member *items = grow(list->items, list->count, sizeof member);
    if (items)
        list->items = items;
    unsigned *lines = items ? grow(list->lines, list->count, sizeof *lines) : NULL;
    if (!lines) {
        value_refuse(value, "out of memory");
        return;
    }
    list->lines = lines;
    list->lines[list->count] = value->place.line;
    list->items[list->count++] = member;
}

static void format_servers(const struct setting *setting, const void *field, struct text *text)
{
    const struct member_list *list = field;
    for (size_t i = 0; i < list->count; i++) {
        const struct member *member = &list->items[i];
        text_printf(text, "%s%s", i ? ", " : "", member->address.text);
        if (member->weight != 1)
            text_printf(text, " weight=%u", member->weight);
        if (member->name[0])
            text_printf(text, " name=%s", member->name);
    }
}

static void clear_servers(void *field)
{
    struct member_list *list = field;
    free(list->items);
    free(list->lines);
    *list = (struct member_list){0};
}

const struct value_type value_dns_server = {.parse = parse_dns_server, .format = format_address};
const struct value_type value_admin = {.parse = parse_admin, .format = format_admin};
const struct value_type value_addresses = {parse_addresses, format_addresses, clear_addresses,
                                           true};
const struct value_type value_servers = {parse_servers, format_servers, clear_servers, true};
