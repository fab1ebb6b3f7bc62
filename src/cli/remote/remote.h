/* A running proxy, as status, reload and top find it and ask it. */
#pragma once

#include "base/core/json.h"
#include "base/event/loop.h"
#include "cli/core/arguments.h"

struct remote {
    struct loop *loop;
    struct address address;
    bool has_answered;
    struct text token;
    /* Where the token is from, or why it could not be read; empty if none is set. */
    struct text token_note;
    /* After a question has failed: why, and what to do about it. Not escaped. */
    struct text error;
};

/* Finds the proxy, runs `command` and returns its exit status. */
int remote_run(const struct arguments *arguments, bool needs_token,
               int (*command)(struct remote *remote, const struct arguments *arguments));

/* Prints `error`. Returns the exit status. */
int remote_print_error(const struct remote *remote);

/* Each returns the route's document for the caller to free, or NULL with `error` set. The last two
 * send the token, so remote_status comes first, to see that it is ringway that listens. */
json_t *remote_status(struct remote *remote);
json_t *remote_hot_keys(struct remote *remote);
json_t *remote_reload(struct remote *remote); /* also for a file that was refused */

/* False, with `error` set, if there is no answer. */
bool remote_ready(struct remote *remote, bool *ready);

/* A member of an answer. One that is missing, or of another type, is "" or 0. */
static inline const char *remote_string(const json_t *object, const char *name)
{
    const char *string = json_string_value(json_object_get(object, name));
    return string ? string : "";
}

static inline double remote_number(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}
