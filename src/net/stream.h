/* A connected socket with its two buffers: what clients and backends have in common.
 *
 * It makes as few system calls as it can. A read is not repeated to see EAGAIN, and a write is
 * tried first, with writability asked for only after it came up short.
 */
#pragma once

#include "base/event/loop.h"
#include "base/memory/input.h"
#include "base/memory/output.h"
#include "net/tls.h"

struct stream {
    int fd; /* -1 while closed */
    bool reading;
    bool awaiting_writable;
    bool read_awaits_writable;
    struct ssl_st *tls; /* NULL: plain text */
    struct input input;
    struct output output;
    struct event readable;
    struct event writable;
};

enum stream_status {
    STREAM_OK,
    STREAM_ENDED,  /* the peer will send no more */
    STREAM_FAILED, /* errno and stream_failure say why */
};

/* Takes over the non-blocking `fd` and starts reading. `on_ready` gets EV_READ or EV_WRITE. */
void stream_open(struct stream *stream, struct loop *loop, int fd, event_callback_fn on_ready,
                 void *argument);
/* Takes over a session on the stream's socket, or NULL. Until its handshake is done, only read. */
static inline void stream_secure(struct stream *stream, struct ssl_st *tls)
{
    stream->tls = tls;
}

/* Also discards both buffers. Does nothing to a closed stream. */
void stream_close(struct stream *stream);
/* The same for an open stream, but the socket is returned instead of closed. */
int stream_detach(struct stream *stream);

void stream_set_reading(struct stream *stream, bool reading);
void stream_await_writable(struct stream *stream);

/* Reads once into `input`. STREAM_OK does not promise that anything came. */
enum stream_status stream_read(struct stream *stream);

/* Writes what the socket takes of `output`. After a short write it does nothing until EV_WRITE has
 * been reported and stream_became_writable called. */
enum stream_status stream_write(struct stream *stream);

void stream_became_writable(struct stream *stream);

/* Tells the peer that no more will be written. */
void stream_end_writing(struct stream *stream);

/* What has arrived and is not in `input` yet; with TLS, somewhat more than will be. */
size_t stream_waiting_bytes(const struct stream *stream);

/* The cause of this thread's STREAM_FAILED, for as long as errno is unchanged. */
const char *stream_failure(void);
