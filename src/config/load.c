#include "config/load.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "config/core/file.h"
#include "config/core/ini.h"
#include "config/core/suggest.h"
#include "config/settings.h"
#include "config/validate.h"
#include "distribution/distribution.h"

/* The state of a section while the file is read. A file may open a section more than once. */
struct open_section {
    enum section kind;
    void *holder;
    /* For each setting, the line that first gave it. */
    unsigned given_at[SETTINGS_MAX];
};

struct builder {
    struct config *config;
    struct problems *problems;
    struct open_section proxy;
    struct open_section *pools; /* MAX_POOLS of them, in the order of config->pools */
    /* NULL before the first section, and in one that was refused. */
    struct open_section *current;
    bool seen_section;
};

static bool is_pool_name(const char *name)
{
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) || (name[length] && strchr("-_.", name[length])))
        length++;
    return length > 0 && length < POOL_NAME_BYTES && name[length] == '\0';
}

/* Finds or adds the pool. NULL, after reporting why, if it can do neither. */
static struct open_section *open_pool(struct builder *builder, struct place place, const char *name)
{
    struct config *config = builder->config;
    for (size_t i = 0; i < config->pool_count; i++) {
        if (strcasecmp(config->pools[i]->name, name) == 0)
            return &builder->pools[i];
    }
    struct pool_config *pool = NULL;
    if (!is_pool_name(name))
        problems_error(builder->problems, place,
                       "a pool's name has 1 to %d letters, digits, \"-\", \"_\" or \".\"",
                       POOL_NAME_BYTES - 1);
    else if (config->pool_count == MAX_POOLS)
        problems_error(builder->problems, place, "there can be at most %d pools", MAX_POOLS);
    else if (!(pool = calloc(1, sizeof *pool)))
        problems_error(builder->problems, place, "out of memory");
    if (!pool)
        return NULL;
    span_put(pool->name, span_of(strcasecmp(name, DEFAULT_POOL) == 0 ? DEFAULT_POOL : name));
    pool->line = place.line;
    builder->pools[config->pool_count] =
        (struct open_section){.kind = SECTION_POOL, .holder = pool};
    config->pools[config->pool_count] = pool;
    return &builder->pools[config->pool_count++];
}

static void refuse_section(struct builder *builder, struct place place, const char *title)
{
    char word[32];
    snprintf(word, sizeof word, "%.*s", (int)strcspn(title, " :."), title);
    struct suggestion suggestion = {.typed = word};
    suggestion_offer(&suggestion, "proxy");
    suggestion_offer(&suggestion, "pool");
    problems_error(builder->problems, place, "unknown section [%s]%s", title,
                   suggestion.distance ? suggestion_hint(&suggestion)
                                       : "; the sections are [proxy], [pool] and [pool NAME]");
}

static void on_section(void *context, struct place place, const char *title)
{
    struct builder *builder = context;
    builder->seen_section = true;
    builder->current = NULL;
    if (!title)
        return;
    if (strcasecmp(title, "proxy") == 0) {
        builder->current = &builder->proxy;
    } else if (strcasecmp(title, "pool") == 0) {
        builder->current = open_pool(builder, place, DEFAULT_POOL);
    } else if (strncasecmp(title, "pool ", strlen("pool ")) == 0) {
        char name[POOL_NAME_BYTES + 1];
        struct span written = ini_unquote(span_of(title + strlen("pool ")));
        snprintf(name, sizeof name, "%.*s", SPAN_ARGUMENTS(written));
        builder->current = open_pool(builder, place, name);
    } else {
        refuse_section(builder, place, title);
    }
}

static void refuse_setting(struct builder *builder, struct place place, const char *name)
{
    struct suggestion suggestion = {.typed = name};
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        if (strcasecmp(setting->name, name) == 0) {
            problems_error(builder->problems, place, "\"%s\" belongs under [%s]", setting->name,
                           section_name(setting->section));
            return;
        }
        suggestion_offer(&suggestion, setting->name);
    }
    problems_error(builder->problems, place, "unknown setting \"%s\"%s", name,
                   suggestion_hint(&suggestion));
}

static void on_setting(void *context, struct place place, const char *name, const char *value)
{
    struct builder *builder = context;
    struct open_section *section = builder->current;
    if (!section && builder->seen_section)
        return;
    const struct setting *setting = section ? setting_find(section->kind, name) : NULL;
    if (!setting) {
        refuse_setting(builder, place, name);
        return;
    }
    unsigned *given_at = &section->given_at[setting - settings];
    if (*given_at && !setting->type->repeatable)
        problems_error(builder->problems, place, "\"%s\" is already set on line %u; keep one",
                       setting->name, *given_at);
    else if (ini_unquote(span_of(value)).length == 0)
        problems_error(builder->problems, place, "\"%s\" has no value", setting->name);
    else
        setting_parse(setting, section->holder, span_of(value), place, builder->problems);
    if (!*given_at)
        *given_at = place.line;
}

static void apply_defaults(struct builder *builder, struct open_section *section)
{
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        if (setting->section == section->kind && setting->fallback &&
            !section->given_at[setting - settings])
            setting_parse(setting, section->holder, span_of(setting->fallback),
                          (struct place){"default", 0}, builder->problems);
    }
}

static void apply_override(struct builder *builder, struct open_section *section, const char *name,
                           const struct override *override)
{
    const struct setting *setting = setting_find(section->kind, name);
    if (override->count)
        setting_clear(setting, section->holder);
    for (size_t i = 0; i < override->count; i++)
        setting_parse(setting, section->holder, span_of(override->values[i]),
                      (struct place){override->origin, 0}, builder->problems);
}

/* This check is not in validate.c, because only a draft knows whether a value was given or is the
 * default. */
static void check_points(struct builder *builder, const char *path)
{
    const struct setting *points = setting_find(SECTION_POOL, "points");
    for (size_t i = 0; i < builder->config->pool_count; i++) {
        uint64_t dialect = builder->config->pools[i]->distribution.dialect;
        unsigned line = builder->pools[i].given_at[points - settings];
        if (line && dialect != DIALECT_KETAMA)
            problems_error(builder->problems, (struct place){path, line},
                           "\"points\" is only for dialect ketama; %s has its own count, so "
                           "remove it",
                           distribution_dialect_name(dialect));
    }
}

static void apply_outer_default(struct builder *builder, const char *name,
                                const struct override *fallback)
{
    if (!builder->proxy.given_at[setting_find(SECTION_PROXY, name) - settings])
        apply_override(builder, &builder->proxy, name, fallback);
}

static void complete_sections(struct builder *builder, const struct config_source *source)
{
    struct config *config = builder->config;
    bool listen_given = config->proxy.listen.count || source->listen.count;
    apply_defaults(builder, &builder->proxy);
    apply_outer_default(builder, "listen", &source->default_listen);
    apply_outer_default(builder, "admin", &source->default_admin);
    apply_override(builder, &builder->proxy, "listen", &source->listen);
    apply_override(builder, &builder->proxy, "admin", &source->admin);

    struct open_section *pool = NULL;
    if (source->servers.count || config->pool_count == 0)
        pool = open_pool(builder, (struct place){source->path ? source->path : "ringway", 0},
                         DEFAULT_POOL);
    if (pool)
        apply_override(builder, pool, "server", &source->servers);
    for (size_t i = 0; i < config->pool_count; i++)
        apply_defaults(builder, &builder->pools[i]);

    if (!listen_given && !config_has_shared_pool(config))
        setting_clear(setting_find(SECTION_PROXY, "listen"), &config->proxy);
}

static void build(struct config *config, const struct config_source *source, struct span text,
                  struct problems *problems)
{
    struct builder builder = {
        .config = config,
        .problems = problems,
        .proxy = {.kind = SECTION_PROXY, .holder = &config->proxy},
        .pools = calloc(MAX_POOLS, sizeof(struct open_section)),
    };
    config->pools = calloc(MAX_POOLS, sizeof(struct pool_config *));
    if (builder.pools && config->pools) {
        struct ini_visitor visitor = {on_section, on_setting, &builder};
        ini_visit(source->path, text, &visitor, problems);
        complete_sections(&builder, source);
        check_points(&builder, source->path);
        validate_config(config, source, problems);
    } else {
        problems_error(problems, (struct place){"ringway", 0}, "out of memory");
    }
    free(builder.pools);
}

static void clear_section(enum section section, void *holder)
{
    for (const struct setting *setting = settings; setting < settings + setting_count; setting++) {
        if (setting->section == section)
            setting_clear(setting, holder);
    }
}

static void destroy(struct config *config)
{
    clear_section(SECTION_PROXY, &config->proxy);
    credentials_release(config->proxy.credentials);
    for (size_t i = 0; i < config->pool_count; i++) {
        clear_section(SECTION_POOL, config->pools[i]);
        credentials_release(config->pools[i]->credentials);
        free(config->pools[i]);
    }
    free(config->pools);
    free(config);
}

static struct config *create(const struct config_source *source, struct span bytes,
                             struct problems *problems)
{
    struct config *config = calloc(1, sizeof *config);
    if (!config) {
        problems_error(problems, (struct place){"ringway", 0}, "out of memory");
        return NULL;
    }
    references_setup(&config->references);
    config->destroy = destroy;
    struct text text = {0};
    if (file_decode(source->path, bytes, &text, problems))
        build(config, source, text_span(&text), problems);
    text_free(&text);
    return config;
}

struct config *config_parse(const struct config_source *source, struct span bytes,
                            struct problems *problems)
{
    size_t errors_before = problems->errors;
    struct config *config = create(source, bytes, problems);
    if (problems->errors == errors_before)
        return config;
    config_release(config);
    return NULL;
}

struct config *config_salvage(const struct config_source *source, struct span bytes)
{
    struct problems ignored = {0};
    struct config *config = create(source, bytes, &ignored);
    problems_free(&ignored);
    return config;
}

struct config *config_load(const struct config_source *source, struct problems *problems)
{
    struct text bytes = {0};
    struct config *config = NULL;
    if (!source->path || file_read(source->path, &bytes, problems))
        config = config_parse(source, text_span(&bytes), problems);
    text_free(&bytes);
    return config;
}
