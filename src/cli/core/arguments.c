#include "cli/core/arguments.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/core/decimal.h"
#include "cli/core/print.h"
#include "config/core/suggest.h"

enum { SHORTEST_INTERVAL_MS = 100, LONGEST_INTERVAL_MS = 3600 * 1000 };

static bool add_value(struct override *override, const char *origin, const char *value)
{
    const char **values = reallocarray(override->values, override->count + 1, sizeof(char *));
    if (!values) {
        print_error(STATUS_FAILED, "out of memory");
        return false;
    }
    values[override->count++] = value;
    override->values = values;
    override->origin = origin;
    return true;
}

/* Returns NULL if the variable is unset or empty. Container templates leave a variable out by
 * making it empty. */
static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value && *value ? value : NULL;
}

static bool add_from_list(struct arguments *arguments, struct override *override, const char *name)
{
    const char *value = variable(name);
    if (override->count || !value)
        return true;
    char *rest = arguments->copies[arguments->copy_count++] = strdup(value);
    if (!rest) {
        print_error(STATUS_FAILED, "out of memory");
        return false;
    }
    for (char *piece; (piece = strsep(&rest, ",\n"));) {
        piece += strspn(piece, " \t");
        for (char *end = piece + strlen(piece); end > piece && strchr(" \t\r", end[-1]);)
            *--end = '\0';
        if (*piece && !add_value(override, name, piece))
            return false;
    }
    return true;
}

static bool add_from_variable(struct override *override, const char *name)
{
    return override->count || !variable(name) || add_value(override, name, variable(name));
}

static bool read_environment(struct arguments *arguments)
{
    struct config_source *source = &arguments->source;
    if (!source->path)
        source->path = variable("RINGWAY_CONFIG");
    return add_from_list(arguments, &source->servers, "RINGWAY_SERVERS") &&
           add_from_list(arguments, &source->listen, "RINGWAY_LISTEN") &&
           add_from_list(arguments, &source->default_listen, "RINGWAY_DEFAULT_LISTEN") &&
           add_from_variable(&source->admin, "RINGWAY_ADMIN") &&
           add_from_variable(&source->default_admin, "RINGWAY_DEFAULT_ADMIN");
}

static void refuse_long_flag(const char *word)
{
    char typed[64];
    snprintf(typed, sizeof typed, "%.*s", (int)strcspn(word + 2, "="), word + 2);
    struct suggestion suggestion = {.typed = typed};
    for (const struct flag *flag = flags; flag->name; flag++)
        suggestion_offer(&suggestion, flag->name);
    if (suggestion.best)
        print_error(STATUS_USAGE, "unknown flag %s; did you mean --%s?", word, suggestion.best);
    else
        print_error(STATUS_USAGE, "unknown flag %s", word);
}

/* Prints why getopt_long rejected `word`, and returns false. `optopt` then holds an unknown letter,
 * the code of a known flag, or 0 for an unknown long flag. */
static bool refuse_flag(int code, const char *word)
{
    const struct flag *known = flag_find(optopt);
    if (code == ':')
        print_error(STATUS_USAGE, "%s needs a value", word);
    else if (known)
        print_error(STATUS_USAGE, "--%s takes no value", known->name);
    else if (optopt)
        print_error(STATUS_USAGE, "unknown flag -%c", optopt);
    else
        refuse_long_flag(word);
    return false;
}

static bool take_path(struct config_source *source, const char *path)
{
    if (source->path || !*path) {
        print_error(STATUS_USAGE, "-c takes the name of one file");
        return false;
    }
    source->path = path;
    return true;
}

/* A bare number is seconds, as for top(1) and watch(1). */
static bool take_interval(uint64_t *interval_ms, const char *value)
{
    char *unit = NULL;
    double ms = strtod(value, &unit);
    if (strcmp(unit, "m") == 0)
        ms *= 60 * 1000;
    else if (!*unit || strcmp(unit, "s") == 0)
        ms *= 1000;
    else if (strcmp(unit, "ms") != 0)
        ms = 0;
    if (ms >= SHORTEST_INTERVAL_MS && ms <= LONGEST_INTERVAL_MS) {
        *interval_ms = (uint64_t)ms;
        return true;
    }
    print_error(STATUS_USAGE, "--interval takes a time from 100ms to 60m, not \"%s\"", value);
    return false;
}

static bool take_count(uint64_t *count, const char *value)
{
    if (decimal_parse(span_of(value), count) && *count > 0)
        return true;
    print_error(STATUS_USAGE, "--count takes a whole number from 1, not \"%s\"", value);
    return false;
}

static bool take_flag(struct arguments *arguments, int code)
{
    struct config_source *source = &arguments->source;
    switch (code) {
    case 'c':
        return take_path(source, optarg);
    case FLAG_SERVER:
        return add_value(&source->servers, "--server", optarg);
    case FLAG_LISTEN:
        return add_value(&source->listen, "--listen", optarg);
    case FLAG_ADMIN:
        return add_value(&source->admin, "--admin", optarg);
    case FLAG_INTERVAL:
        return take_interval(&arguments->interval_ms, optarg);
    case FLAG_COUNT:
        return take_count(&arguments->count, optarg);
    case FLAG_CONTROL:
        arguments->control = optarg;
        return true;
    case FLAG_TOKEN_FILE:
        arguments->token_file = optarg;
        return true;
    case FLAG_POOL:
        arguments->pool = optarg;
        return true;
    default:
        arguments->connect |= code == FLAG_CONNECT;
        arguments->ready |= code == FLAG_READY;
        arguments->json |= code == FLAG_JSON;
        arguments->svg |= code == FLAG_SVG;
        arguments->help |= code == 'h';
        arguments->version |= code == 'V';
        return true;
    }
}

static bool allow(const struct flag *flag, unsigned accepts)
{
    if (!flag->taken_by || (flag->taken_by & accepts))
        return true;
    if (flag->code < FLAG_SERVER)
        print_error(STATUS_USAGE, "this command does not take -%c", flag->code);
    else
        print_error(STATUS_USAGE, "this command does not take --%s", flag->name);
    return false;
}

static bool take_flags(struct arguments *arguments, int argc, char **argv, unsigned accepts)
{
    struct option options[FLAGS_MAX] = {0};
    for (size_t i = 0; flags[i].name; i++)
        options[i] = (struct option){
            flags[i].name, flags[i].value ? required_argument : no_argument, NULL, flags[i].code};
    for (int code; (code = getopt_long(argc, argv, ":c:hV", options, NULL)) != -1;) {
        const struct flag *flag = flag_find(code);
        if (!flag)
            return refuse_flag(code, argv[optind - 1]);
        if (!allow(flag, accepts) || !take_flag(arguments, code))
            return false;
    }
    return true;
}

/* Names two given flags that exclude each other, or returns NULL. */
static const char *find_conflict(const struct arguments *arguments, unsigned accepts)
{
    if (arguments->json && arguments->svg)
        return "--json or --svg";
    if (arguments->json && arguments->ready)
        return "--json or --ready";
    if ((accepts & ACCEPTS_REMOTE) && arguments->control && arguments->source.admin.count)
        return "--admin or --control";
    return NULL;
}

bool arguments_parse(struct arguments *arguments, int argc, char **argv, unsigned accepts)
{
    *arguments = (struct arguments){0};
    if (!take_flags(arguments, argc, argv, accepts))
        return false;
    const char *conflict = find_conflict(arguments, accepts);
    if (conflict) {
        print_error(STATUS_USAGE, "give %s, not both", conflict);
        return false;
    }
    arguments->words = argv + optind;
    arguments->word_count = (size_t)(argc - optind);
    if (arguments->help || arguments->version)
        return true;
    if (arguments->word_count && !(accepts & ACCEPTS_WORDS)) {
        print_error(STATUS_USAGE, "unexpected \"%s\"; a command goes first, and a file after -c",
                    arguments->words[0]);
        return false;
    }
    if (!(accepts & (ACCEPTS_CONFIG | ACCEPTS_REMOTE)))
        return true;
    if (!read_environment(arguments))
        return false;
    if ((accepts & ACCEPTS_REMOTE) || arguments->source.path || arguments->source.servers.count)
        return true;
    print_error(STATUS_USAGE, "give a file with -c FILE, or servers with --server");
    return false;
}

void arguments_free(struct arguments *arguments)
{
    free(arguments->source.servers.values);
    free(arguments->source.listen.values);
    free(arguments->source.admin.values);
    free(arguments->source.default_listen.values);
    free(arguments->source.default_admin.values);
    for (size_t i = 0; i < arguments->copy_count; i++)
        free(arguments->copies[i]);
}
