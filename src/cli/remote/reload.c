#include "cli/remote/reload.h"

#include "cli/core/print.h"
#include "cli/remote/describe.h"

static int print_outcome(const json_t *reload, const json_t *proxy, bool done)
{
    struct text text = {0};
    describe_lines(&text, json_object_get(reload, "errors"), "");
    describe_lines(&text, json_object_get(reload, "warnings"), "");
    int status = print_text(&text, stderr);
    if (!done)
        return print_error(STATUS_FAILED, "reload refused; the running configuration stays");
    text_append(&text, SPAN("reloaded "));
    describe_member(&text, proxy, "config");
    if (json_object_get(reload, "loaded_time")) {
        text_append(&text, SPAN("\nthe proxy had loaded this edit by itself, "));
        describe_duration(&text,
                          remote_number(reload, "time") - remote_number(reload, "loaded_time"));
        text_append(&text, SPAN(" earlier"));
    }
    text_append(&text, SPAN("\n"));
    describe_moves(&text, reload, "");
    const json_t *pools = json_object_get(reload, "pools");
    for (size_t i = 0; i < json_array_size(pools); i++)
        describe_waiting(&text, json_array_get(pools, i));
    return print_text(&text, stdout) == STATUS_DONE ? status : STATUS_FAILED;
}

static int ask_for_reload(struct remote *remote, const struct arguments *arguments)
{
    json_t *proxy = remote_status(remote);
    json_t *reload = proxy ? remote_reload(remote) : NULL;
    bool done = strcmp(remote_string(reload, "result"), "done") == 0;
    int status = !reload           ? remote_print_error(remote)
                 : arguments->json ? print_json(json_incref(reload))
                                   : print_outcome(reload, proxy, done);
    json_decref(reload);
    json_decref(proxy);
    return done ? status : STATUS_FAILED;
}

int reload_run(const struct arguments *arguments)
{
    return remote_run(arguments, true, ask_for_reload);
}
