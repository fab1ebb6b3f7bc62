/* Helps to build JSON documents that hold arbitrary bytes from users. If memory runs out for a part
 * of a document, that part is NULL. json_pack then returns NULL too, so a caller need only check
 * the whole document. */
#pragma once

#include <jansson.h>

#include "base/core/span.h"

/* Makes a JSON string. If the bytes hold a NUL or invalid UTF-8, they are first escaped with
 * text_append_escaped. */
json_t *json_of_span(struct span bytes);

static inline json_t *json_of_string(const char *string)
{
    return json_of_span(span_of(string));
}

/* Like json_of_string, but gives JSON's null for NULL or an empty string. */
static inline json_t *json_of_optional(const char *string)
{
    return string && *string ? json_of_string(string) : json_null();
}

/* Appends `item` to the array, which takes it over. If the array or the item is NULL, or memory
 * runs out, frees both and sets `*array` to NULL. */
void json_append_item(json_t **array, json_t *item);
