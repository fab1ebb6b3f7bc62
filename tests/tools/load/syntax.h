/* Writes a request together with the only reply that is right, so that checking is comparing. */
#ifndef RINGWAY_LOAD_SYNTAX_H
#define RINGWAY_LOAD_SYNTAX_H

#include <stdbool.h>

#include "bytes.h"
#include "items.h"

struct dialogue {
    struct bytes requests; /* not yet sent */
    struct bytes replies;  /* not yet received */
    uint32_t opaque;       /* the last one used */
};

struct syntax {
    const char *name;
    void (*get)(struct dialogue *dialogue, const struct item *const *items, size_t count);
    void (*set)(struct dialogue *dialogue, const struct item *item); /* NULL if it only reads */
    bool shows_cas;
};

/* NULL if there is none of that name. */
const struct syntax *syntax_find(const char *name);

#endif
