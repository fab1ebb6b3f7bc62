/* A flush notice keeps items from surviving a flush_all by being copied.
 *
 * Servers do not flush at the same moment. Without a notice, a proxy could copy an item from a
 * server that has not flushed yet to a server that has. So the proxy that sends the flush first
 * stores a notice on each server, whose expiry tells when the flush is due. The flush itself
 * removes the notice. Every proxy looks for a notice on the server that it fetches an item from,
 * and lets the copy expire before the flush is due.
 */
#pragma once

#include "protocol/core/command.h"
#include "protocol/core/reply.h"

/* A server counts whole seconds by its own clock, and may flush up to this much early. */
enum { FLUSH_MOST_EARLY_S = 3 };

/* The seconds until a flush_all with this argument is due. The argument may be a date. */
uint64_t flush_delay_s(int32_t argument);

/* The command that stores the notice for a flush that is due in `delay_s`. */
struct command flush_notice_store(uint64_t delay_s);

/* The command that looks for a notice. Unlike a get, it does not count as a miss on the server. */
struct command flush_notice_lookup(void);

/* From the reply to that command: how long the server's items are sure to live. UINT64_MAX if there
 * is no notice. */
uint64_t flush_notice_seconds_left(const struct reply *reply);
