#include "cli/arguments.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

#include "config/placement.h"
#include "config/suggest.h"

enum { FLAG_SERVER = 256, FLAG_LISTEN, FLAG_ADMIN, FLAG_CONTROL, FLAG_POOL, FLAG_JSON, FLAG_SVG };

static const struct option flags[] = {
    {"config", required_argument, NULL, 'c'},
    {"server", required_argument, NULL, FLAG_SERVER},
    {"listen", required_argument, NULL, FLAG_LISTEN},
    {"admin", required_argument, NULL, FLAG_ADMIN},
    {"control", required_argument, NULL, FLAG_CONTROL},
    {"pool", required_argument, NULL, FLAG_POOL},
    {"json", no_argument, NULL, FLAG_JSON},
    {"svg", no_argument, NULL, FLAG_SVG},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'V'},
    {0},
};

int arguments_complain(int status, const char *format, ...)
{
    struct text message = {0};
    struct text escaped = {0};
    va_list arguments;
    va_start(arguments, format);
    text_vprintf(&message, format, arguments);
    va_end(arguments);
    text_append_escaped(&escaped, text_span(&message));
    fprintf(stderr, "ringway: %s\n", text_string(&escaped));
    if (status == STATUS_USAGE)
        fputs("Try \"ringway --help\".\n", stderr);
    text_free(&message);
    text_free(&escaped);
    return status;
}

static bool add_value(struct override *override, const char *origin, const char *value)
{
    const char **values = reallocarray(override->values, override->count + 1, sizeof(char *));
    if (!values) {
        arguments_complain(STATUS_FAILED, "out of memory");
        return false;
    }
    values[override->count++] = value;
    override->values = values;
    override->origin = origin;
    return true;
}

/* An empty variable counts as unset, which is how container templates leave one out. */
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
        arguments_complain(STATUS_FAILED, "out of memory");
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
    for (const struct option *flag = flags; flag->name; flag++)
        suggestion_offer(&suggestion, flag->name);
    if (suggestion.best)
        arguments_complain(STATUS_USAGE, "unknown flag %s; did you mean --%s?", word,
                           suggestion.best);
    else
        arguments_complain(STATUS_USAGE, "unknown flag %s", word);
}

/* getopt_long leaves in `optopt` an unknown letter, a known flag's code, or 0. */
static bool refuse_flag(int code, const char *word)
{
    const struct option *known = flags;
    while (known->name && known->val != optopt)
        known++;
    if (code == ':')
        arguments_complain(STATUS_USAGE, "%s needs a value", word);
    else if (known->name)
        arguments_complain(STATUS_USAGE, "--%s takes no value", known->name);
    else if (optopt)
        arguments_complain(STATUS_USAGE, "unknown flag -%c", optopt);
    else
        refuse_long_flag(word);
    return false;
}

static bool take_path(struct config_source *source, const char *path)
{
    if (source->path || !*path) {
        arguments_complain(STATUS_USAGE, "-c takes the name of one file");
        return false;
    }
    source->path = path;
    return true;
}

static bool allow(unsigned accepted, const char *flag)
{
    if (!accepted)
        arguments_complain(STATUS_USAGE, "this command does not take %s", flag);
    return accepted != 0;
}

static bool take_flag(struct arguments *arguments, int code, unsigned accepts, const char *word)
{
    struct config_source *source = &arguments->source;
    switch (code) {
    case 'c':
        return allow(accepts & ACCEPTS_CONFIG, "-c") && take_path(source, optarg);
    case FLAG_SERVER:
        return allow(accepts & ACCEPTS_CONFIG, "--server") &&
               add_value(&source->servers, "--server", optarg);
    case FLAG_LISTEN:
        return allow(accepts & ACCEPTS_LISTEN, "--listen") &&
               add_value(&source->listen, "--listen", optarg);
    case FLAG_ADMIN:
        return allow(accepts & ACCEPTS_ADMIN, "--admin") &&
               add_value(&source->admin, "--admin", optarg);
    case FLAG_CONTROL:
        arguments->control = optarg;
        return allow(accepts & ACCEPTS_CONTROL, "--control");
    case FLAG_SVG:
        arguments->svg = true;
        return allow(accepts & ACCEPTS_SVG, "--svg");
    case FLAG_POOL:
        arguments->pool = optarg;
        return allow(accepts & ACCEPTS_POOL, "--pool");
    case FLAG_JSON:
        arguments->json = true;
        return allow(accepts & ACCEPTS_JSON, "--json");
    case 'h':
        arguments->help = true;
        return true;
    case 'V':
        arguments->version = true;
        return true;
    default:
        return refuse_flag(code, word);
    }
}

bool arguments_parse(struct arguments *arguments, int argc, char **argv, unsigned accepts)
{
    *arguments = (struct arguments){0};
    for (int code; (code = getopt_long(argc, argv, ":c:hV", flags, NULL)) != -1;) {
        if (!take_flag(arguments, code, accepts, argv[optind - 1]))
            return false;
    }
    arguments->words = argv + optind;
    arguments->word_count = (size_t)(argc - optind);
    if (arguments->help || arguments->version)
        return true;
    if (arguments->word_count && !(accepts & ACCEPTS_WORDS)) {
        arguments_complain(STATUS_USAGE,
                           "unexpected \"%s\"; a command goes first, and a file after -c",
                           arguments->words[0]);
        return false;
    }
    if (!(accepts & ACCEPTS_CONFIG))
        return true;
    if (!read_environment(arguments))
        return false;
    if (arguments->source.path || arguments->source.servers.count)
        return true;
    arguments_complain(STATUS_USAGE, "give a file with -c FILE, or servers with --server");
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

struct topology *arguments_load_topology(const struct config_source *source)
{
    struct problems problems = {0};
    struct config *config = config_load(source, &problems);
    struct topology *topology = config ? topology_create(config, NULL, 0) : NULL;
    for (size_t i = 0; topology && i < topology->pool_count; i++)
        placement_check(topology->pools[i].config, topology->pools[i].ring, source, &problems);
    fputs(text_string(&problems.lines), stderr);
    problems_free(&problems);
    if (config && !topology)
        arguments_complain(STATUS_FAILED, "out of memory");
    config_release(config);
    return topology;
}

static void complain_of_discovery(const struct pool_config *pool)
{
    arguments_complain(STATUS_FAILED,
                       "pool %s has \"discover\", so its servers are not in the file", pool->name);
}

bool arguments_check_rings(const struct topology *topology)
{
    for (size_t i = 0; i < topology->config->pool_count; i++) {
        if (!pool_config_has_ring(topology->config->pools[i]))
            complain_of_discovery(topology->config->pools[i]);
    }
    return topology->pool_count == topology->config->pool_count;
}

const struct pool *arguments_find_pool(const struct arguments *arguments,
                                       const struct topology *topology)
{
    const struct pool *pool = topology_find_pool(topology, arguments->pool);
    if (pool)
        return pool;
    const struct pool_config *written = config_find_pool(topology->config, arguments->pool);
    if (written) {
        complain_of_discovery(written);
        return NULL;
    }
    struct suggestion suggestion = {.typed = arguments->pool};
    for (size_t i = 0; i < topology->pool_count; i++)
        suggestion_offer(&suggestion, topology->pools[i].config->name);
    arguments_complain(STATUS_FAILED, "there is no pool \"%s\"%s", arguments->pool,
                       suggestion_hint(&suggestion));
    return NULL;
}
