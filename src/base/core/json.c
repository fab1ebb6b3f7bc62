#include "base/core/json.h"

#include "base/core/text.h"

json_t *json_of_span(struct span bytes)
{
    json_t *valid = span_find(bytes, '\0') ? NULL : json_stringn(bytes.data, bytes.length);
    if (valid)
        return valid;
    struct text text = {0};
    text_append_escaped(&text, bytes);
    valid = text.failed ? NULL : json_string(text_string(&text));
    text_free(&text);
    return valid;
}

void json_append_item(json_t **array, json_t *item)
{
    if (json_array_append_new(*array, item) < 0) {
        json_decref(*array);
        *array = NULL;
    }
}
