#include "backend/handshake.h"

#include <stdio.h>
#include <stdlib.h>

#include "backend/turned_away.h"
#include "net/stream.h"
#include "protocol/core/reply.h"

struct handshake {
    struct credentials *credentials;
    handshake_callback *done;
    void *argument;
    bool authenticating;
    struct stream stream;
    struct event limit;
};

void handshake_cancel(struct handshake *handshake)
{
    event_del(&handshake->limit);
    stream_close(&handshake->stream);
    credentials_release(handshake->credentials);
    free(handshake);
}

/* `cause` is NULL for success. */
static void finish(struct handshake *handshake, const char *cause)
{
    handshake_callback *done = handshake->done;
    void *argument = handshake->argument;
    struct ssl_st *tls = NULL;
    int fd = -1;
    if (!cause) {
        tls = handshake->stream.tls;
        stream_secure(&handshake->stream, NULL);
        fd = stream_detach(&handshake->stream);
    } else if (turned_away_before_failure(&handshake->stream)) {
        cause = turned_away_cause;
    }
    handshake_cancel(handshake);
    done(argument, fd, tls, cause);
}

static void on_limit(evutil_socket_t fd, short events, void *argument)
{
    struct handshake *handshake = argument;
    finish(handshake, handshake->authenticating
                          ? "the sign-in timed out"
                          : "the TLS handshake timed out; does it speak TLS?");
}

/* Sends the name and password as the value of a `set`. A server that needs no authentication stores
 * that value as an item. The expiry of -1 ends the item at once, so that no client can fetch the
 * password. */
static void send_auth(struct handshake *handshake)
{
    struct span secret = text_span(&handshake->credentials->auth);
    char line[64];
    snprintf(line, sizeof line, "set ringway:sign-in 0 -1 %zu\r\n", secret.length);
    output_append(&handshake->stream.output, span_of(line));
    output_append(&handshake->stream.output, secret);
    output_append(&handshake->stream.output, SPAN("\r\n"));
    handshake->authenticating = true;
}

/* Ends the handshake once the whole reply has come. No cause quotes the reply, which could contain
 * the password. */
static void check_auth_reply(struct handshake *handshake)
{
    struct slice unread = handshake->stream.input.unread;
    struct reply reply;
    size_t bytes = 0;
    enum reply_status status = reply_parse(unread, &reply, &bytes);
    if (status == REPLY_INCOMPLETE && bytes == 0 && unread.bytes.length < REPLY_LINE_MAX_BYTES)
        return;
    if (status != REPLY_COMPLETE || bytes != unread.bytes.length)
        finish(handshake, "its answer to the sign-in makes no sense");
    else if (reply.kind == REPLY_CLIENT_ERROR)
        finish(handshake, "it refused the name and password in auth_file");
    else
        finish(handshake, reply.kind == REPLY_STORED ? NULL : "it turned the sign-in away");
}

static void fail_on_stream(struct handshake *handshake, enum stream_status status)
{
    finish(handshake, status == STREAM_FAILED ? stream_failure()
                      : handshake->authenticating
                          ? "it closed the connection at the sign-in"
                          : "it closed the connection in the TLS handshake; "
                            "does it speak TLS?");
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    struct handshake *handshake = argument;
    struct stream *stream = &handshake->stream;
    if (events & EV_WRITE)
        stream_became_writable(stream);
    stream->input.low_memory = true;
    enum stream_status status = stream_read(stream);
    input_trim(&stream->input);
    bool secured = !stream->tls || tls_is_established(stream->tls);
    if (status == STREAM_OK && secured && !handshake->authenticating &&
        handshake->credentials->auth.length)
        send_auth(handshake);
    if (status == STREAM_OK)
        status = stream_write(stream);
    if (status != STREAM_OK)
        fail_on_stream(handshake, status);
    else if (handshake->authenticating)
        check_auth_reply(handshake);
    else if (secured)
        finish(handshake,
               stream->input.unread.bytes.length ? "it spoke without being asked" : NULL);
}

struct handshake *handshake_start(struct loop *loop, int fd, struct credentials *credentials,
                                  const struct address *address, uint64_t limit_ms,
                                  handshake_callback *done, void *argument)
{
    const char *name =
        credentials->tls_name.length ? text_string(&credentials->tls_name) : address->host;
    struct handshake *handshake = malloc(sizeof *handshake);
    struct ssl_st *tls = NULL;
    if (!handshake || (handshake_uses_tls(credentials, address) &&
                       !(tls = tls_create(credentials->tls, fd, name)))) {
        free(handshake);
        return NULL;
    }
    *handshake = (struct handshake){credentials_hold(credentials), done, argument};
    stream_open(&handshake->stream, loop, fd, on_ready, handshake);
    stream_secure(&handshake->stream, tls);
    stream_await_writable(&handshake->stream);
    evtimer_assign(&handshake->limit, loop->base, on_limit, handshake);
    loop_start_timer(&handshake->limit, limit_ms);
    return handshake;
}
