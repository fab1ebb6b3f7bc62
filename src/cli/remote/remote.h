/* Finds a running proxy and sends it HTTP requests, for `ringway status`, `reload` and `top`. */
#pragma once

#include "base/core/json.h"
#include "base/event/loop.h"
#include "cli/core/arguments.h"

struct remote {
    struct loop *loop;
    struct address address;
    bool has_answered;
    struct text token;
    /* The path of the token's file, or why it could not be read. Empty if no file is set. */
    struct text token_note;
    /* After a failed request: why it failed, and what to do about it. Not escaped. */
    struct text error;
};

/* Finds the proxy, runs `command` and returns its exit status. */
int remote_run(const struct arguments *arguments, bool needs_token,
               int (*command)(struct remote *remote, const struct arguments *arguments));

/* Prints `error`. Returns the exit status. */
int remote_print_error(const struct remote *remote);

/* Each returns the route's document for the caller to free, or NULL with `error` set.
 * remote_hot_keys and remote_reload send the token. Call remote_status before them, so that the
 * token is not sent to some other program at that address. */
json_t *remote_status(struct remote *remote);
json_t *remote_hot_keys(struct remote *remote);
json_t *remote_reload(struct remote *remote); /* a refused file also gives a document */

/* Asks /readyz. Returns false, with `error` set, if ringway gave no answer. */
bool remote_ready(struct remote *remote, bool *ready);

/* These read a member of an answer. They give "" or 0 if it is missing or has another type. */
static inline const char *remote_string(const json_t *object, const char *name)
{
    const char *string = json_string_value(json_object_get(object, name));
    return string ? string : "";
}

static inline double remote_number(const json_t *object, const char *name)
{
    return json_number_value(json_object_get(object, name));
}
