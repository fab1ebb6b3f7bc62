#include "cli/remote/remote.h"

#include <errno.h>

#include "cli/core/print.h"
#include "cli/remote/http_client.h"
#include "config/core/file.h"
#include "config/load.h"
#include "config/settings.h"
#include "config/token.h"
#include "net/socket.h"

/* A reload gets longer, because it may wait for discovery and DNS, and then builds
 * distributions. */
enum { ASK_LIMIT_MS = 5000, RELOAD_LIMIT_MS = 60000 };
enum { HTTP_DONE = 200, HTTP_NEEDS_TOKEN = 401, HTTP_REFUSED = 422, HTTP_UNAVAILABLE = 503 };

/* Returns the exit status. */
static int parse_address(const struct override *given, struct address *address)
{
    struct proxy_config proxy = {0};
    struct problems problems = {0};
    setting_parse(setting_find(SECTION_PROXY, "admin"), &proxy,
                  span_of(given->values[given->count - 1]), (struct place){given->origin, 0},
                  &problems);
    fputs(text_string(&problems.lines), stderr);
    int status = problems.errors ? STATUS_USAGE : STATUS_DONE;
    problems_free(&problems);
    *address = proxy.admin;
    if (status == STATUS_DONE && address->kind == ADDRESS_NONE)
        return print_error(STATUS_FAILED, "%s is off, so there is no proxy to ask", given->origin);
    return status;
}

/* Returns the exit status. */
static int parse_control(const char *path, struct address *address)
{
    if (address_parse(address, span_of(path), 1) == NULL && address->kind == ADDRESS_SOCKET)
        return STATUS_DONE;
    return print_error(STATUS_USAGE, "--control takes a socket's path of at most 107 bytes "
                                     "that starts with / or ./");
}

/* Reads the file's [proxy] settings in spite of any errors in the file. Prints why and returns NULL
 * if the file cannot be read as text. Other errors are left for the proxy to report, and are
 * printed only if no admin address is known, since they may be the reason. */
static struct config *salvage(const struct config_source *source)
{
    struct problems problems = {0};
    struct text bytes = {0};
    struct text text = {0};
    struct config *config = NULL;
    if (file_read(source->path, &bytes, &problems) &&
        file_decode(source->path, text_span(&bytes), &text, &problems) &&
        !(config = config_salvage(source, text_span(&bytes))))
        print_error(STATUS_FAILED, "out of memory");
    if (config && config->proxy.admin.kind == ADDRESS_NONE && !source->admin.count)
        config_release(config_parse(source, text_span(&bytes), &problems));
    fputs(text_string(&problems.lines), stderr);
    problems_free(&problems);
    text_free(&bytes);
    text_free(&text);
    return config;
}

/* `config` is NULL without a file. Returns the exit status. */
static int find_address(const struct config_source *source, const struct config *config,
                        struct address *address)
{
    if (source->admin.count)
        return parse_address(&source->admin, address);
    if (config && config->proxy.admin.kind == ADDRESS_NONE)
        return print_error(STATUS_FAILED,
                           "admin is off or not valid in %s; put \"admin = 127.0.0.1:11280\""
                           " under [proxy], or give --admin ADDRESS or --control PATH",
                           source->path);
    if (config) {
        *address = config->proxy.admin;
        return STATUS_DONE;
    }
    if (source->default_admin.count)
        return parse_address(&source->default_admin, address);
    if (source->path)
        return print_error(STATUS_FAILED,
                           "without that file, give --admin ADDRESS or --control PATH");
    return print_error(STATUS_USAGE,
                       "name the proxy with -c FILE, --admin ADDRESS or --control PATH");
}

/* Replaces 0.0.0.0 or [::] with the loopback address, because the proxy trusts peers on
 * loopback. */
static void replace_wildcard(struct address *address)
{
    struct endpoint endpoint;
    if (!endpoint_from_address(&endpoint, address))
        return;
    if (address->kind == ADDRESS_IPV4 && endpoint.ipv4.sin_addr.s_addr == INADDR_ANY)
        address_parse(address, SPAN("127.0.0.1"), address->port);
    else if (address->kind == ADDRESS_IPV6 && IN6_IS_ADDR_UNSPECIFIED(&endpoint.ipv6.sin6_addr))
        address_parse(address, SPAN("[::1]"), address->port);
}

static bool read_token(struct remote *remote, const char *path)
{
    struct problems problems = {0};
    bool read = token_read(&(struct proxy_config){.admin_token_file = (char *)path}, &remote->token,
                           &problems);
    struct span lines = text_span(&problems.lines);
    text_append(&remote->token_note, read ? span_of(path) : span_take_line(&lines));
    problems_free(&problems);
    return read;
}

/* Returns the exit status. */
static int find(struct remote *remote, const struct arguments *arguments, bool needs_token)
{
    const struct config_source *source = &arguments->source;
    bool needs_file = !source->admin.count || (needs_token && !arguments->token_file);
    struct config *config = source->path && needs_file ? salvage(source) : NULL;
    int status = find_address(source, config, &remote->address);
    replace_wildcard(&remote->address);
    /* An unreadable admin_token_file is reported only if the proxy asks for the token. */
    if (needs_token && !arguments->token_file && config && config->proxy.admin_token_file)
        read_token(remote, config->proxy.admin_token_file);
    config_release(config);
    if (status == STATUS_DONE && arguments->token_file &&
        !read_token(remote, arguments->token_file))
        return print_error(STATUS_FAILED, "%s", text_string(&remote->token_note));
    return status;
}

int remote_run(const struct arguments *arguments, bool needs_token,
               int (*command)(struct remote *remote, const struct arguments *arguments))
{
    struct remote remote = {.loop = loop_create()};
    if (!remote.loop)
        return print_error(STATUS_FAILED, "cannot start: %s", strerror(errno));
    int status = arguments->control ? parse_control(arguments->control, &remote.address)
                                    : find(&remote, arguments, needs_token);
    if (status == STATUS_DONE)
        status = command(&remote, arguments);
    text_free(&remote.token);
    text_free(&remote.token_note);
    text_free(&remote.error);
    loop_destroy(remote.loop);
    return status;
}

int remote_print_error(const struct remote *remote)
{
    return print_error(STATUS_FAILED, "%s",
                       remote->error.failed ? "out of memory" : text_string(&remote->error));
}

static void explain_not_ringway(struct remote *remote)
{
    text_printf(&remote->error,
                "what answers at %s is not ringway's admin address; use the \"admin\" setting's, "
                "not the one for clients",
                remote->address.text);
}

/* Sends the request. Returns false, with `remote->error` set, if there is no answer. The caller
 * must free `client->body` either way. */
static bool ask(struct remote *remote, struct http_client *client)
{
    text_free(&remote->error);
    client->address = &remote->address;
    enum http_client_outcome outcome = http_client_run(client, remote->loop);
    if (outcome == HTTP_CLIENT_NOT_HTTP)
        explain_not_ringway(remote);
    else if (outcome == HTTP_CLIENT_HUNG_UP)
        text_printf(&remote->error, "no answer from %s: it closed the connection; %s",
                    remote->address.text,
                    remote->has_answered
                        ? "see the proxy's log"
                        : "make sure that this is the \"admin\" address, not the one for clients");
    else if (outcome == HTTP_CLIENT_FAILED)
        text_printf(&remote->error, "no answer from %s: %s", remote->address.text, client->cause);
    else if (outcome == HTTP_CLIENT_UNREACHABLE)
        text_printf(&remote->error, "cannot connect to %s: %s; %s", remote->address.text,
                    client->cause,
                    strcmp(client->cause, strerror(EACCES)) == 0
                        ? "run this as the proxy's user"
                        : "is the proxy running, and serving HTTP there?");
    remote->has_answered |= outcome == HTTP_CLIENT_ANSWERED;
    return outcome == HTTP_CLIENT_ANSWERED;
}

static void explain_token(struct remote *remote)
{
    const char *note = text_string(&remote->token_note);
    if (remote->token.length)
        text_printf(&remote->error,
                    "the proxy refuses the token in %s; if the token is new, send the proxy SIGHUP",
                    note);
    else if (*note)
        text_printf(&remote->error, "the proxy needs a token: %s", note);
    else
        text_printf(&remote->error,
                    "the proxy needs a token; give --token-file FILE, or its file with -c");
}

/* Returns the JSON answer, or NULL with `remote->error` set. The answer counts as ringway's only if
 * it has a member `member_name` of this type. */
static json_t *ask_for_document(struct remote *remote, struct http_client *client,
                                const char *member_name, json_type type)
{
    bool answered = ask(remote, client);
    json_t *document = json_loadb(text_string(&client->body), client->body.length, 0, NULL);
    text_free(&client->body);
    const json_t *member = json_object_get(document, member_name);
    const char *refusal = remote_string(document, "error");
    if (answered && (client->status == HTTP_DONE || client->status == HTTP_REFUSED) && member &&
        json_typeof(member) == type)
        return document;
    if (answered && !*refusal)
        explain_not_ringway(remote);
    else if (answered && client->status == HTTP_NEEDS_TOKEN)
        explain_token(remote);
    else if (answered)
        text_printf(&remote->error, "%s answers: %s", remote->address.text, refusal);
    json_decref(document);
    return NULL;
}

static const char *token_of(const struct remote *remote)
{
    return remote->token.length ? text_string(&remote->token) : NULL;
}

json_t *remote_status(struct remote *remote)
{
    struct http_client client = {.method = "GET", .path = "/status", .limit_ms = ASK_LIMIT_MS};
    return ask_for_document(remote, &client, "pools", JSON_ARRAY);
}

json_t *remote_hot_keys(struct remote *remote)
{
    struct http_client client = {
        .method = "GET", .path = "/hotkeys", .token = token_of(remote), .limit_ms = ASK_LIMIT_MS};
    return ask_for_document(remote, &client, "keys", JSON_ARRAY);
}

json_t *remote_reload(struct remote *remote)
{
    struct http_client client = {.method = "POST",
                                 .path = "/reload",
                                 .token = token_of(remote),
                                 .limit_ms = RELOAD_LIMIT_MS};
    return ask_for_document(remote, &client, "result", JSON_STRING);
}

bool remote_ready(struct remote *remote, bool *ready)
{
    struct http_client client = {.method = "GET", .path = "/readyz", .limit_ms = ASK_LIMIT_MS};
    bool answered = ask(remote, &client);
    *ready = client.status == HTTP_DONE && span_equal(text_span(&client.body), SPAN("ready\n"));
    text_free(&client.body);
    if (!answered || *ready || client.status == HTTP_UNAVAILABLE)
        return answered;
    explain_not_ringway(remote);
    return false;
}
