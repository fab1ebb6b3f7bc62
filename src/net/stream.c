#include "net/stream.h"

#include <errno.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/core/macros.h"

enum { SEGMENT_BYTES = 8192, PIECES_PER_WRITE = 128 };

void stream_open(struct stream *stream, struct loop *loop, int fd, event_callback_fn on_ready,
                 void *argument)
{
    *stream = (struct stream){.fd = fd, .output.segment_bytes = SEGMENT_BYTES};
    event_assign(&stream->readable, loop->base, fd, EV_READ | EV_PERSIST, on_ready, argument);
    event_assign(&stream->writable, loop->base, fd, EV_WRITE, on_ready, argument);
    stream_set_reading(stream, true);
}

int stream_detach(struct stream *stream)
{
    int fd = stream->fd;
    event_del(&stream->readable);
    event_del(&stream->writable);
    stream->fd = -1;
    if (stream->tls) {
        tls_send_close_notify(stream->tls);
        tls_destroy(stream->tls);
        stream->tls = NULL;
    }
    input_free(&stream->input);
    output_clear(&stream->output);
    return fd;
}

void stream_close(struct stream *stream)
{
    if (stream->fd >= 0)
        close(stream_detach(stream));
}

/* Triggers a read if the TLS session holds data or has ended. The socket has been read already, so
 * it would not wake the loop. */
static void offer_pending(struct stream *stream)
{
    if (stream->reading && (tls_pending_bytes(stream->tls) || tls_has_ended(stream->tls)))
        event_active(&stream->readable, EV_READ, 0);
}

void stream_set_reading(struct stream *stream, bool reading)
{
    if (stream->reading == reading)
        return;
    stream->reading = reading;
    if (reading)
        event_add(&stream->readable, NULL);
    else
        event_del(&stream->readable);
    if (stream->tls)
        offer_pending(stream);
}

void stream_await_writable(struct stream *stream)
{
    stream->awaiting_writable = true;
    event_add(&stream->writable, NULL);
}

void stream_became_writable(struct stream *stream)
{
    stream->awaiting_writable = false;
    if (stream->read_awaits_writable && stream->reading) {
        event_add(&stream->readable, NULL);
        event_active(&stream->readable, EV_READ, 0);
    }
    stream->read_awaits_writable = false;
}

static bool would_block(void)
{
    return errno == EAGAIN || errno == EINTR;
}

/* Reads TLS records. It reads on while the last record was of full size and another would fit,
 * because more has then probably arrived. */
static enum stream_status read_records(struct stream *stream, char *room, size_t room_bytes)
{
    size_t total = 0;
    ssize_t bytes = 0;
    do {
        bytes = tls_read(stream->tls, room + total, room_bytes - total);
        total += bytes > 0 ? (size_t)bytes : 0;
    } while (bytes == TLS_RECORD_BYTES && room_bytes - total >= TLS_RECORD_BYTES);
    input_commit(&stream->input, total);
    if (bytes > 0) {
        offer_pending(stream);
    } else if (bytes == 0 || !would_block()) {
        if (total == 0)
            return bytes ? STREAM_FAILED : STREAM_ENDED;
        event_active(&stream->readable, EV_READ, 0); /* report the end after the data */
    } else if (tls_wants_to_write(stream->tls) && !stream->awaiting_writable) {
        stream->read_awaits_writable = true;
        event_del(&stream->readable);
        stream_await_writable(stream);
    }
    return STREAM_OK;
}

enum stream_status stream_read(struct stream *stream)
{
    size_t room_bytes = 0;
    char *room = input_reserve(&stream->input, &room_bytes);
    if (!room) {
        errno = ENOMEM;
        return STREAM_FAILED;
    }
    if (stream->tls)
        return read_records(stream, room, room_bytes);
    ssize_t bytes = recv(stream->fd, room, room_bytes, 0);
    if (bytes < 0)
        return would_block() ? STREAM_OK : STREAM_FAILED;
    input_commit(&stream->input, (size_t)bytes);
    return bytes ? STREAM_OK : STREAM_ENDED;
}

static ssize_t send_once(struct stream *stream)
{
    struct iovec pieces[PIECES_PER_WRITE];
    size_t count = output_gather(&stream->output, pieces, COUNT_OF(pieces));
    if (count == 1)
        return send(stream->fd, pieces[0].iov_base, pieces[0].iov_len, MSG_NOSIGNAL);
    struct msghdr message = {.msg_iov = pieces, .msg_iovlen = count};
    return sendmsg(stream->fd, &message, MSG_NOSIGNAL);
}

/* The bytes for the next TLS record. Small segments are joined in `record`, because each record
 * costs a system call. */
static struct span next_record(const struct output *output, char record[TLS_RECORD_BYTES])
{
    const struct segment *at = output->first;
    struct span piece = span_between(at->start, at->end);
    if (piece.length >= size_min(output->bytes, TLS_RECORD_BYTES))
        return piece;
    size_t length = 0;
    for (; at && at->start < at->end && length < TLS_RECORD_BYTES; at = at->next) {
        size_t bytes = size_min((size_t)(at->end - at->start), TLS_RECORD_BYTES - length);
        memcpy(record + length, at->start, bytes);
        length += bytes;
    }
    return (struct span){record, length};
}

/* Returns 0 when all is written, or else -1. */
static ssize_t send_records(struct stream *stream)
{
    char record[TLS_RECORD_BYTES];
    output_consume(&stream->output, 0); /* drops an output_break at the front */
    while (stream->output.bytes) {
        ssize_t bytes = tls_write(stream->tls, next_record(&stream->output, record));
        if (bytes < 0)
            return -1;
        output_consume(&stream->output, (size_t)bytes);
    }
    return 0;
}

enum stream_status stream_write(struct stream *stream)
{
    if (stream->output.failed) {
        errno = ENOMEM;
        return STREAM_FAILED;
    }
    if (stream->awaiting_writable || stream->output.bytes == 0)
        return STREAM_OK;
    ssize_t bytes = stream->tls ? send_records(stream) : send_once(stream);
    if (bytes < 0 && !would_block())
        return STREAM_FAILED;
    if (bytes > 0)
        output_consume(&stream->output, (size_t)bytes);
    if (stream->output.bytes)
        stream_await_writable(stream);
    return STREAM_OK;
}

void stream_end_writing(struct stream *stream)
{
    if (stream->tls)
        tls_send_close_notify(stream->tls);
    shutdown(stream->fd, SHUT_WR);
}

size_t stream_waiting_bytes(const struct stream *stream)
{
    int bytes = 0;
    if (stream->fd < 0 || ioctl(stream->fd, FIONREAD, &bytes) < 0)
        return 0;
    return (size_t)bytes + (stream->tls ? tls_pending_bytes(stream->tls) : 0);
}

const char *stream_failure(void)
{
    return errno == EPROTO ? tls_failure() : strerror(errno);
}
