#include "backend/turned_away.h"

#include <sys/socket.h>

#define WORDS " Too many open connections"
#define LINE "ERROR" WORDS

const char turned_away_cause[] = "it has too many open connections; raise memcached's -c";

bool turned_away_in_input(const struct stream *stream)
{
    return span_starts_with(stream->input.unread.bytes, SPAN(LINE));
}

bool turned_away_before_failure(const struct stream *stream)
{
    char bytes[sizeof LINE];
    ssize_t length = recv(stream->fd, bytes, sizeof bytes, MSG_PEEK);
    struct span unread = {bytes, length > 0 ? (size_t)length : 0};
    /* A TLS session has read "ERROR" as the five bytes of a record's header. */
    return turned_away_in_input(stream) || span_starts_with(unread, SPAN(LINE)) ||
           (stream->tls && span_starts_with(unread, SPAN(WORDS)));
}
