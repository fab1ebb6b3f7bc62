/* Building JSON documents in which text from users stays text. A part that memory did not suffice
 * for is NULL, and json_pack passes that on, so a caller checks only the whole. */
#pragma once

#include <jansson.h>

#include "base/core/span.h"

/* A JSON string. One with invalid UTF-8, which JSON cannot hold, is escaped as
 * text_append_escaped does. */
json_t *json_of_span(struct span bytes);

static inline json_t *json_of_string(const char *string)
{
    return json_of_span(span_of(string));
}

/* null for NULL or an empty string. */
static inline json_t *json_of_optional(const char *string)
{
    return string && *string ? json_of_string(string) : json_null();
}

/* Takes over `item`. If either is NULL or memory runs out, frees both and makes `*array` NULL. */
void json_append_item(json_t **array, json_t *item);
