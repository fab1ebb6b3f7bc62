/* Writes the answer to a client's command: the server's reply, in the client's reply format. */
#pragma once

#include "protocol/client/parsed.h"
#include "protocol/core/reply.h"

/* `reply` is NULL for VERB_NONE. */
void answer_write(struct output *output, const struct command *command,
                  const struct reply_format *format, const struct reply *reply);
