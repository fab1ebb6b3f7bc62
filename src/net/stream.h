/* A stream is a connected socket with its input and output buffers. Clients and backends use it.
 *
 * A stream makes as few system calls as it can. It does not repeat a read just to see EAGAIN. It
 * tries a write first, and waits for the socket to be writable only after a short write.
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
/* Takes over a TLS session on the stream's socket; `tls` may be NULL. Do not write to the stream
 * until the TLS handshake is done. */
static inline void stream_secure(struct stream *stream, struct ssl_st *tls)
{
    stream->tls = tls;
}

/* Closes the socket and discards both buffers. Does nothing to a closed stream. */
void stream_close(struct stream *stream);
/* Like stream_close, but returns the socket instead of closing it. The stream must be open. */
int stream_detach(struct stream *stream);

void stream_set_reading(struct stream *stream, bool reading);
void stream_await_writable(struct stream *stream);

/* Reads once into `input`. STREAM_OK does not promise that anything came. */
enum stream_status stream_read(struct stream *stream);

/* Writes as much of `output` as the socket takes. After a short write, further calls do nothing
 * until EV_WRITE has been reported and stream_became_writable has been called. */
enum stream_status stream_write(struct stream *stream);

void stream_became_writable(struct stream *stream);

/* Tells the peer that no more will be written. */
void stream_end_writing(struct stream *stream);

/* How many bytes have arrived and are not in `input` yet. With TLS it is somewhat more than `input`
 * will get. */
size_t stream_waiting_bytes(const struct stream *stream);

/* Why this thread's last STREAM_FAILED happened. Call it before errno changes. */
const char *stream_failure(void);
