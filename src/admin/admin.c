#include "admin/admin.h"

#include "admin/routes.h"
#include "base/log/log.h"
#include "config/token.h"

enum { CONTROL_MODE = 0600 };

static void serve(struct admin *admin, struct http_connection *connection, bool trusted)
{
    const struct listener *listener = admin->server.listener;
    routes_serve(&(struct http_request){connection, admin->overview, trusted,
                                        text_span(&admin->token),
                                        listener ? listener_address(listener)->host : ""});
}

static void on_request(struct http_connections *connections, struct http_connection *connection)
{
    serve(CONTAINER_OF(connections, struct admin, server.connections), connection, false);
}

static void on_control_request(struct http_connections *connections,
                               struct http_connection *connection)
{
    serve(CONTAINER_OF(connections, struct admin, control_server.connections), connection, true);
}

void admin_setup(struct admin *admin, struct loop *loop, struct overview *overview)
{
    admin->overview = overview;
    http_server_setup(&admin->server, loop, on_request);
    http_server_setup(&admin->control_server, loop, on_control_request);
}

void admin_teardown(struct admin *admin)
{
    http_server_teardown(&admin->server);
    http_server_teardown(&admin->control_server);
    text_free(&admin->token);
}

static struct listener *open_listener(const struct address *address, struct listen_options options,
                                      struct problems *problems)
{
    const char *error = NULL;
    struct listener *listener = listener_open(address, 0, options, &error);
    if (!listener)
        problems_error(problems, (struct place){address->text, 0}, "cannot listen for HTTP: %s",
                       error);
    return listener;
}

bool admin_prepare(struct admin *admin, const struct proxy_config *proxy, bool shared,
                   struct problems *problems)
{
    const struct listener *current = admin->server.listener;
    /* This is the last chance to look at the running topology before the reload replaces it. */
    if (admin->overview->router->view)
        admin->overview->had_servers = overview_has_had_servers(admin->overview);
    if (!token_read(proxy, &admin->next_token, problems))
        return false;
    if (proxy->admin.kind == ADDRESS_NONE ||
        (current && address_equal(listener_address(current), &proxy->admin)))
        return true;
    struct listen_options options = {(mode_t)proxy->socket_mode, shared};
    admin->next_listener = open_listener(&proxy->admin, options, problems);
    return admin->next_listener != NULL;
}

void admin_abandon(struct admin *admin)
{
    if (admin->next_listener)
        listener_close(admin->next_listener);
    admin->next_listener = NULL;
    text_free(&admin->next_token);
}

void admin_commit(struct admin *admin, const struct proxy_config *proxy)
{
    if (admin->next_listener)
        log_write(LOG_INFO, "serving HTTP on %s", proxy->admin.text);
    if (admin->next_listener || proxy->admin.kind == ADDRESS_NONE)
        http_server_set_listener(&admin->server, admin->next_listener);
    else
        listener_set_mode(admin->server.listener, (mode_t)proxy->socket_mode);
    admin->next_listener = NULL;
    text_free(&admin->token);
    admin->token = admin->next_token;
    admin->next_token = (struct text){0};
}

bool admin_open_control(struct admin *admin, const char *path, bool shared,
                        struct problems *problems)
{
    struct address address;
    if (address_parse(&address, span_of(path), 1) != NULL || address.kind != ADDRESS_SOCKET) {
        problems_error(problems, (struct place){"--control", 0},
                       "expected a socket's path of at most 107 bytes that starts with / or ./");
        return false;
    }
    struct listen_options options = {CONTROL_MODE, shared};
    http_server_set_listener(&admin->control_server, open_listener(&address, options, problems));
    return admin->control_server.listener != NULL;
}

void admin_close_listeners(struct admin *admin)
{
    http_server_set_listener(&admin->server, NULL);
    http_server_set_listener(&admin->control_server, NULL);
}
