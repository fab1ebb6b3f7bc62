/* The value that holds a pool's key prefixes. */
#include <stdlib.h>

#include "config/core/config.h"
#include "config/core/ini.h"
#include "config/values/value.h"

enum { MAX_PREFIXES = 100, PREFIX_MAX_BYTES = 250 };

static const char *check_prefix(const struct text_list *list, struct span prefix, bool quoted)
{
    if (prefix.length > PREFIX_MAX_BYTES)
        return "no key is longer than 250 bytes";
    if (!quoted && span_find(prefix, ' '))
        return "give one prefix on each line";
    if (!quoted && span_end(prefix)[-1] == '*')
        return "a prefix is not a pattern; leave out the *, or use quotes if keys do hold it";
    if (list->count == MAX_PREFIXES)
        return "a pool can have at most 100 prefixes";
    for (size_t i = 0; i < list->count; i++) {
        if (span_equal(span_of(list->items[i]), prefix))
            return "this prefix is listed twice";
    }
    return NULL;
}

static void parse_prefixes(const struct value *value, void *field)
{
    struct text_list *list = field;
    struct span prefix = ini_unquote(value->text);
    const char *error = check_prefix(list, prefix, prefix.length < value->text.length);
    if (error) {
        value_refuse(value, "%s", error);
        return;
    }
    if (!list->items)
        list->items = calloc(MAX_PREFIXES, sizeof(char *));
    if (list->items && (list->items[list->count] = strndup(prefix.data, prefix.length)))
        list->count++;
    else
        value_refuse(value, "out of memory");
}

static void format_prefixes(const struct setting *setting, const void *field, struct text *text)
{
    const struct text_list *list = field;
    for (size_t i = 0; i < list->count; i++)
        text_printf(text, "%s%s", i ? ", " : "", list->items[i]);
}

static void clear_prefixes(void *field)
{
    struct text_list *list = field;
    for (size_t i = 0; i < list->count; i++)
        free(list->items[i]);
    free(list->items);
    *list = (struct text_list){0};
}

const struct value_type value_prefixes = {parse_prefixes, format_prefixes, clear_prefixes, true};
