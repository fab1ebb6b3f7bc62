/* Packs many keys into one text. Each key follows a byte that gives its length. */
#pragma once

#include "base/core/text.h"

static inline void key_list_add(struct text *list, struct span key)
{
    text_append(list, (struct span){&(char){(char)key.length}, 1});
    text_append(list, key);
}

/* Takes the next key off `rest`. Start with the text_span of a list whose `failed` is not set. */
static inline struct span key_list_take(struct span *rest)
{
    struct span key = {rest->data + 1, (unsigned char)rest->data[0]};
    *rest = span_after(*rest, 1 + key.length);
    return key;
}
