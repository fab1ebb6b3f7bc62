#include "config/secrets.h"

#include <errno.h>
#include <unistd.h>

#include "config/core/file.h"

enum { MAX_USERS = 1000 };

struct purpose {
    const struct config *config;
    const struct config *running; /* NULL unless this is a reload */
    bool lenient;
    struct problems *problems;
};

struct reading {
    const struct secret_files *files;
    struct credentials *credentials;
    bool towards_clients;
    struct problems *problems;
    bool is_reload;
    struct ssl_ctx_st *in_use; /* the context that this reading replaces, or NULL */
};

static bool is_forbidden(const struct secret_files *files, struct problems *problems)
{
    const char *paths[] = {files->tls_cert, files->tls_key, files->tls_ca, files->auth_file};
    for (size_t i = 0; i < COUNT_OF(paths); i++) {
        if (paths[i] && eaccess(paths[i], R_OK) < 0 && errno == EACCES) {
            problems_warning(problems, (struct place){paths[i], 0},
                             "this user may not read it; make sure that the proxy's user may");
            return true;
        }
    }
    return false;
}

/* `fault` may be NULL. `is_worse` says that the context in use does not have such a fault. */
static void report_date(const struct reading *reading, const char *path, const char *subject,
                        const char *fault, bool is_worse)
{
    struct place place = {path, 0};
    if (fault && reading->is_reload && is_worse)
        problems_error(reading->problems, place, "%s %s; renew it, or check the clock, and reload",
                       subject, fault);
    else if (fault)
        problems_warning(reading->problems, place,
                         "%s %s; renew it, or check the clock, and reload", subject, fault);
}

static void check_dates(const struct reading *reading, struct ssl_ctx_st *context)
{
    const struct secret_files *files = reading->files;
    bool certificate_works = !tls_context_check_certificate(reading->in_use);
    report_date(reading, files->tls_cert, "the certificate", tls_context_check_certificate(context),
                certificate_works);
    report_date(reading, files->tls_cert, "a certificate in the chain",
                tls_context_check_chain(context),
                certificate_works && !tls_context_check_chain(reading->in_use));
    if (files->tls_ca)
        report_date(reading, files->tls_ca, "no authority in it is valid, and the last",
                    tls_context_check_authorities(context),
                    !tls_context_check_authorities(reading->in_use));
}

static void read_tls(const struct reading *reading, enum tls_role role)
{
    const struct secret_files *files = reading->files;
    const char *path = NULL;
    struct text error = {0};
    struct ssl_ctx_st *context = tls_context_create(
        role, &(struct tls_files){files->tls_cert, files->tls_key, files->tls_ca}, &path, &error);
    if (!context)
        problems_error(reading->problems, (struct place){path ? path : "ringway", 0}, "%s",
                       text_string(&error));
    else
        check_dates(reading, context);
    reading->credentials->tls = context;
    text_free(&error);
}

/* Returns NULL, or what is wrong with the line. A pool authenticates as the first user. */
static const char *take_user(const struct reading *reading, struct span line)
{
    struct credentials *credentials = reading->credentials;
    const char *colon = span_find(line, ':');
    if (!colon || colon == line.data || colon + 1 == span_end(line))
        return "expected NAME:PASSWORD";
    struct span name = span_between(line.data, colon);
    struct span password = span_between(colon + 1, span_end(line));
    if (span_find(name, ' ') || password.data[0] == ' ' || span_end(password)[-1] == ' ')
        return "a name can have no space, and a password none at either end";
    if (line.length > AUTH_MAX_BYTES)
        return "a name and password can have 1023 bytes together";
    if (credentials->user_count == MAX_USERS)
        return "there can be at most 1000 users";
    if (reading->towards_clients)
        return credentials_add_user(credentials, name, password) ? NULL : "out of memory";
    if (credentials->auth.length == 0)
        text_printf(&credentials->auth, "%.*s %.*s", SPAN_ARGUMENTS(name),
                    SPAN_ARGUMENTS(password));
    return credentials->auth.failed ? "out of memory" : NULL;
}

static void take_users(const struct reading *reading, struct span text)
{
    struct place place = {reading->files->auth_file, 0};
    const char *error = NULL;
    while (text.length && !error) {
        struct span line = span_take_line(&text);
        place.line++;
        if (span_skip_spaces(line).length && line.data[0] != '#')
            error = take_user(reading, line);
    }
    if (error)
        problems_error(reading->problems, place, "%s", error);
    else if (!reading->credentials->user_count && !reading->credentials->auth.length)
        problems_error(reading->problems, (struct place){place.source, 0},
                       "no user; add a line NAME:PASSWORD");
}

static void read_users(const struct reading *reading)
{
    const char *path = reading->files->auth_file;
    struct text bytes = {0};
    struct text text = {0};
    if (file_read(path, &bytes, reading->problems) &&
        file_decode(path, text_span(&bytes), &text, reading->problems))
        take_users(reading, text_span(&text));
    text_free(&bytes);
    text_free(&text);
}

static struct ssl_ctx_st *find_in_use(const struct config *running, const struct pool_config *pool)
{
    const struct pool_config *same = pool ? config_find_pool(running, pool->name) : NULL;
    const struct credentials *credentials = same ? same->credentials : NULL;
    if (running && !pool)
        credentials = running->proxy.credentials;
    return credentials ? credentials->tls : NULL;
}

/* Reads the credentials for the servers of `pool`, or for clients if `pool` is NULL. */
static struct credentials *read_side(const struct purpose *purpose, const struct pool_config *pool)
{
    struct problems *problems = purpose->problems;
    const struct secret_files *files = pool ? &pool->files : &purpose->config->proxy.files;
    bool uses_tls = pool ? pool->tls : files->tls_cert != NULL;
    if ((!uses_tls && !files->auth_file) || (purpose->lenient && is_forbidden(files, problems)))
        return NULL;
    struct reading reading = {
        files,    credentials_create(),     !pool,
        problems, purpose->running != NULL, find_in_use(purpose->running, pool)};
    if (reading.credentials && pool && pool->tls_name)
        text_append(&reading.credentials->tls_name, span_of(pool->tls_name));
    if (!reading.credentials || reading.credentials->tls_name.failed) {
        problems_error(problems, (struct place){"ringway", 0}, "out of memory");
        return reading.credentials;
    }
    if (uses_tls && !pool)
        read_tls(&reading, TLS_ACCEPTS);
    else if (uses_tls)
        read_tls(&reading, pool->tls_verify ? TLS_CONNECTS : TLS_CONNECTS_UNVERIFIED);
    if (files->auth_file)
        read_users(&reading);
    return reading.credentials;
}

static bool read_all(struct config *config, const struct purpose *purpose)
{
    size_t errors_before = purpose->problems->errors;
    config->proxy.credentials = read_side(purpose, NULL);
    for (size_t i = 0; i < config->pool_count; i++)
        config->pools[i]->credentials = read_side(purpose, config->pools[i]);
    return purpose->problems->errors == errors_before;
}

bool secrets_read(struct config *config, bool lenient, struct problems *problems)
{
    return read_all(config, &(struct purpose){config, NULL, lenient, problems});
}

bool secrets_read_again(struct config *config, const struct config *running,
                        struct problems *problems)
{
    return read_all(config, &(struct purpose){config, running, false, problems});
}
