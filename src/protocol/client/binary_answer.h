/* Turns a server's reply into a packet of the binary protocol. For answer.c only. */
#pragma once

#include "protocol/client/parsed.h"
#include "protocol/core/reply.h"

void binary_answer(struct output *output, const struct command *command,
                   const struct reply_format *format, const struct reply *reply);
