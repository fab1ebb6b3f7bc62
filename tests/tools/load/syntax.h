/* Writes each request together with the reply that it should get. Checking a reply is then only a
 * comparison of bytes. */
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

/* Returns NULL if no syntax has that name. */
const struct syntax *syntax_find(const char *name);

#endif
