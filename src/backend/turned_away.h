/* Recognises a server that is at its limit of connections. Such a server accepts a new connection,
 * sends one line in plain text even if it speaks TLS, and closes the connection without reading. */
#pragma once

#include "net/stream.h"

/* The cause that is reported for it. Compare a cause with this pointer. */
extern const char turned_away_cause[];

/* Whether that line is at the start of the stream's input. */
bool turned_away_in_input(const struct stream *stream);

/* Whether that line is in the input or still in the socket. For a stream that has failed. */
bool turned_away_before_failure(const struct stream *stream);
