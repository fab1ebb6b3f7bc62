#include "base/stream.h"

#include <errno.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/macros.h"

enum { SEGMENT_BYTES = 4096, PIECES_PER_WRITE = 128 };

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
    input_free(&stream->input);
    output_clear(&stream->output);
    return fd;
}

void stream_close(struct stream *stream)
{
    if (stream->fd >= 0)
        close(stream_detach(stream));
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
}

void stream_await_writable(struct stream *stream)
{
    stream->awaiting_writable = true;
    event_add(&stream->writable, NULL);
}

static bool would_block(void)
{
    return errno == EAGAIN || errno == EINTR;
}

enum stream_status stream_read(struct stream *stream)
{
    size_t room_bytes = 0;
    char *room = input_reserve(&stream->input, &room_bytes);
    if (!room) {
        errno = ENOMEM;
        return STREAM_FAILED;
    }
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

enum stream_status stream_write(struct stream *stream)
{
    if (stream->output.failed) {
        errno = ENOMEM;
        return STREAM_FAILED;
    }
    if (stream->awaiting_writable || stream->output.bytes == 0)
        return STREAM_OK;
    ssize_t bytes = send_once(stream);
    if (bytes < 0 && !would_block())
        return STREAM_FAILED;
    if (bytes > 0)
        output_consume(&stream->output, (size_t)bytes);
    if (stream->output.bytes)
        stream_await_writable(stream);
    return STREAM_OK;
}

size_t stream_waiting_bytes(const struct stream *stream)
{
    int bytes = 0;
    return stream->fd >= 0 && ioctl(stream->fd, FIONREAD, &bytes) == 0 ? (size_t)bytes : 0;
}
