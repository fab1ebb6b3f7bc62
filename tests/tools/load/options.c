#include "options.h"

#include <err.h>
#include <limits.h>
#include <stdlib.h>

#include "client.h"

static void set_number(struct options *options, const char *name, const char *value)
{
    const struct {
        const char *name;
        unsigned *target;
        unsigned least, most;
    } rows[] = {
        {"port", &options->port, 1, UINT16_MAX},
        {"clients", &options->clients, 1, MAX_CLIENTS},
        {"depth", &options->depth, 1, CLIENT_MAX_DEPTH},
        {"keys_per_get", &options->keys_per_get, 1, MAX_KEYS_PER_GET},
        {"value_bytes", &options->value_bytes, 0, 1000000},
        {"set_percent", &options->set_percent, 0, 100},
        {"milliseconds", &options->milliseconds, 0, INT_MAX},
        {"until_eof", &options->until_eof, 0, 1},
        {"warm_up_ms", &options->warm_up_ms, 0, INT_MAX},
        {"vary", &options->vary, 0, 1},
        {"fill", &options->fill, 0, 1},
        {"pid", &options->pid, 0, INT_MAX},
        {"patience", &options->patience, 1, 3600},
    };
    for (size_t i = 0; i < sizeof rows / sizeof *rows; i++) {
        if (strcmp(rows[i].name, name) != 0)
            continue;
        char *end;
        unsigned long number = strtoul(value, &end, 10);
        if (end == value || *end || number < rows[i].least || number > rows[i].most)
            errx(2, "%s must be a number from %u to %u", name, rows[i].least, rows[i].most);
        *rows[i].target = (unsigned)number;
        return;
    }
    errx(2, "unknown option \"%s\"", name);
}

struct options options_parse(char **words)
{
    struct options options = {
        .clients = 1,
        .depth = 1,
        .keys_per_get = 1,
        .value_bytes = 100,
        .milliseconds = 1000,
        .patience = 10,
    };
    const char *syntax = "classic";
    const char *on_fault = "stop";
    for (; *words; words++) {
        char *value = *words;
        const char *name = strsep(&value, "=");
        if (!value)
            errx(2, "\"%s\" is not of the form NAME=VALUE", name);
        if (strcmp(name, "syntax") == 0)
            syntax = value;
        else if (strcmp(name, "on_fault") == 0)
            on_fault = value;
        else
            set_number(&options, name, value);
    }
    options.syntax = syntax_find(syntax);
    if (!options.syntax)
        errx(2, "syntax must be classic, meta, meta-flags or binary");
    if (!options.syntax->set && (options.fill || options.set_percent))
        errx(2, "syntax=%s only reads; fill and set_percent need syntax=classic", syntax);
    options.counts_faults = strcmp(on_fault, "count") == 0;
    if (!options.counts_faults && strcmp(on_fault, "stop") != 0)
        errx(2, "on_fault must be stop or count");
    if (options.counts_faults && strcmp(syntax, "classic") != 0)
        errx(2, "on_fault=count needs syntax=classic");
    if (options.until_eof && options.warm_up_ms)
        errx(2, "until_eof and warm_up_ms both use stdin; give only one of them");
    if (!options.port)
        errx(2, "port=N is missing");
    return options;
}
