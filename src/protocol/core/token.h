/* Converts between an item's CAS on a server and the token that clients see.
 *
 * Every server counts its CAS from 1, so a number from one server could match a different value on
 * another server. A token is therefore the CAS plus an offset that differs from server to server.
 * The sum wraps around. A number that a client chooses with the flag E is a token too, and so
 * usually becomes a CAS that no counter reaches:
 *
 *   token                      CAS on the server
 *   0                          0, which means no CAS
 *   1 to 2^52                  above 2^63               chosen by a client
 *   offset + 1 and upwards     1 to 2^48                from the server's counter
 *   2^53 and upwards           above 2^48               chosen by a client
 *
 * Only a client's commands and answers hold tokens. The rest of the proxy works with the CAS.
 */
#pragma once

#include "base/core/decimal.h"
#include "protocol/core/command.h"
#include "protocol/core/reply.h"

/* The room for a reply's line with a token in it, and for a command's options with two CAS. */
enum {
    TOKEN_LINE_BYTES = REPLY_LINE_MAX_BYTES + DECIMAL_MAX_BYTES,
    TOKEN_OPTIONS_BYTES = OPTIONS_MAX_BYTES + 2 * DECIMAL_MAX_BYTES,
};

/* The offset of the server whose address has this address_digest. Proxies of different releases
 * accept each other's tokens only as long as this function stays the same. */
uint64_t token_offset_for(uint64_t digest);

/* The token for the CAS in a server's reply; 0 if the reply has no CAS. */
uint64_t token_of_reply(const struct reply *reply);

/* Whether the CAS is too high to come from a server's counter, so that a client has chosen it. */
bool token_was_chosen(uint64_t cas);

/* Returns the reply's line with the token in place of the CAS. The result is in `buffer`, unless
 * the line has no CAS. */
struct span token_convert_line(const struct reply *reply, char buffer[TOKEN_LINE_BYTES]);

/* Returns the command with a CAS in place of each token, for the server that has this offset. Its
 * options are in `buffer`. The flag E is left out unless `keeps_flag_e` is set. */
struct command token_convert_command(const struct command *command, uint64_t offset,
                                     bool keeps_flag_e, char buffer[TOKEN_OPTIONS_BYTES]);
