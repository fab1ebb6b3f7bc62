#include "cli/print.h"

#include <stdlib.h>

#include "cli/arguments.h"

void print_escaped(struct span bytes)
{
    struct text text = {0};
    text_append_escaped(&text, bytes);
    fputs(text_string(&text), stdout);
    text_free(&text);
}

int print_json(json_t *document)
{
    char *text = json_dumps(document, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    json_decref(document);
    if (!text)
        return arguments_complain(STATUS_FAILED, "out of memory");
    /* JSON lets U+0080 to U+009F stand bare, but some terminals obey them. */
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        if (at[0] == 0xc2 && at[1] < 0xa0)
            printf("\\u%04x", *++at);
        else
            putchar(*at);
    }
    putchar('\n');
    free(text);
    return STATUS_DONE;
}
