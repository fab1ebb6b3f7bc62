#include "cli/print.h"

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
    if (!document)
        return arguments_complain(STATUS_FAILED, "out of memory");
    json_dumpf(document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
    putchar('\n');
    json_decref(document);
    return STATUS_DONE;
}
