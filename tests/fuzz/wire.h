/* What may leave the proxy, written out a second time and strictly, without the proxy's parsers. */
#pragma once

#include "base/core/text.h"
#include "protocol/client/answer.h"

/* Appends what a server is sent for the command, which must be that command and no other. */
void wire_send(const struct command *command, struct text *sent);

/* Appends what the client is sent, which must be at most one whole answer. */
void wire_answer(const struct command *command, const struct reply_format *format,
                 const struct reply *reply, struct text *answers);
