#include "config/secrets.h"

#include <errno.h>
#include <unistd.h>

#include "config/core/file.h"

enum { MAX_USERS = 1000 };

struct reading {
    const struct secret_files *files;
    struct credentials *credentials;
    bool towards_clients;
    struct problems *problems;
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
    else if (tls_context_has_expired(context))
        problems_warning(reading->problems, (struct place){files->tls_cert, 0},
                         "the certificate has expired; renew it and reload");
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

/* Reads the credentials for the servers of `pool`, or for clients if `pool` is NULL. */
static struct credentials *read_side(const struct config *config, const struct pool_config *pool,
                                     bool lenient, struct problems *problems)
{
    const struct secret_files *files = pool ? &pool->files : &config->proxy.files;
    bool uses_tls = pool ? pool->tls : files->tls_cert != NULL;
    if ((!uses_tls && !files->auth_file) || (lenient && is_forbidden(files, problems)))
        return NULL;
    struct reading reading = {files, credentials_create(), !pool, problems};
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

bool secrets_read(struct config *config, bool lenient, struct problems *problems)
{
    size_t errors_before = problems->errors;
    config->proxy.credentials = read_side(config, NULL, lenient, problems);
    for (size_t i = 0; i < config->pool_count; i++) {
        struct pool_config *pool = config->pools[i];
        pool->credentials = read_side(config, pool, lenient, problems);
    }
    return problems->errors == errors_before;
}
