/* The values that name a file or a host. A relative path starts at the configuration file's folder,
 * so that the proxy and a subcommand that is run from elsewhere mean the same file. */
#include <stdio.h>
#include <stdlib.h>

#include "config/core/ini.h"
#include "config/values/value.h"
#include "net/address.h"

static void clear_path(void *field)
{
    free(*(char **)field);
    *(char **)field = NULL;
}

static void parse_path(const struct value *value, void *field)
{
    struct span path = ini_unquote(value->text);
    const char *source = value->place.source;
    const char *slash = span_starts_with(path, SPAN("/")) ? NULL : strrchr(source, '/');
    struct span folder = slash ? span_between(source, slash + 1) : SPAN("");
    clear_path(field);
    if (asprintf(field, "%.*s%.*s", SPAN_ARGUMENTS(folder), SPAN_ARGUMENTS(path)) < 0) {
        *(char **)field = NULL;
        value_refuse(value, "out of memory");
    }
}

static void parse_host(const struct value *value, void *field)
{
    struct span text = ini_unquote(value->text);
    struct address address;
    if (address_parse(&address, text, 1) || address.kind == ADDRESS_SOCKET ||
        (address.kind != ADDRESS_IPV6 && span_find(text, ':'))) {
        value_refuse(value, "expected a host's name or address, without a port");
        return;
    }
    clear_path(field);
    if (!(*(char **)field = strdup(address.host)))
        value_refuse(value, "out of memory");
}

static void format_path(const struct setting *setting, const void *field, struct text *text)
{
    const char *path = *(char *const *)field;
    text_printf(text, "%s", path ? path : "");
}

const struct value_type value_path = {parse_path, format_path, clear_path};
const struct value_type value_host = {parse_host, format_path, clear_path};
