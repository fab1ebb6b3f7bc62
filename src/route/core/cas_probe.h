/* Asks a server for its CAS counter and its start time, and gives them to its claims.
 *
 * No command tells the counter, so it stores a key of its own, reads its CAS and deletes it.
 */
#pragma once

#include "route/core/router.h"

/* In case a delete of the proxy's own key does not arrive. */
enum { SURVEY_KEY_BYTES = 48, SURVEY_KEY_EXPIRY_S = 60 };

/* A key that nobody else uses. */
void survey_make_key(char key[SURVEY_KEY_BYTES]);

/* `failure` is NULL, or a borrowed error. It may come before survey_start returns. */
typedef void survey_callback(void *argument, const struct reply *failure);

/* The caller holds the view of `pool` until the callback. */
void survey_start(struct router *router, const struct pool *pool, struct server *server,
                  survey_callback *done, void *argument);

/* Whether a mark can be used only after a survey. Once a connection to the server
 * has been lost, it may have restarted, and its new items would look like leftovers. */
static inline bool survey_is_needed(const struct server *server, uint64_t mark)
{
    return mark == WATERMARK_UNKNOWN || (mark && server->surveyed_at != server->disconnections);
}
