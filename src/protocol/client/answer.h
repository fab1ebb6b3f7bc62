/* What the client is sent for a command: the server's reply, in the manner that it asked for. */
#pragma once

#include "protocol/client/parsed.h"
#include "protocol/core/reply.h"

/* `reply` is NULL for VERB_NONE. */
void answer_write(struct output *output, const struct command *command,
                  const struct reply_format *format, const struct reply *reply);
