/* Checks what the proxy sends to servers and clients. The rules are written out here a second time,
 * strictly and without the proxy's own parsers. */
#pragma once

#include "base/core/text.h"
#include "protocol/client/answer.h"

/* Appends what a server is sent for the command, and checks that it is exactly that command. */
void wire_send(const struct command *command, struct text *sent);

/* Appends what the client is sent, and checks that it is at most one whole answer. */
void wire_answer(const struct command *command, const struct reply_format *format,
                 const struct reply *reply, struct text *answers);
