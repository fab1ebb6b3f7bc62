#include "backend/handshake.h"

#include <stdio.h>
#include <stdlib.h>

#include "net/stream.h"
#include "protocol/core/reply.h"

struct greeting {
    struct credentials *credentials;
    greeting_callback *done;
    void *argument;
    bool signing_in;
    struct stream stream;
    struct event limit;
};

void greeting_cancel(struct greeting *greeting)
{
    event_del(&greeting->limit);
    stream_close(&greeting->stream);
    credentials_release(greeting->credentials);
    free(greeting);
}

/* `cause` is NULL for success. */
static void finish(struct greeting *greeting, const char *cause)
{
    greeting_callback *done = greeting->done;
    void *argument = greeting->argument;
    struct ssl_st *tls = NULL;
    int fd = -1;
    if (!cause) {
        tls = greeting->stream.tls;
        stream_secure(&greeting->stream, NULL);
        fd = stream_detach(&greeting->stream);
    }
    greeting_cancel(greeting);
    done(argument, fd, tls, cause);
}

static void on_limit(evutil_socket_t fd, short events, void *argument)
{
    struct greeting *greeting = argument;
    finish(greeting, greeting->signing_in ? "the sign-in timed out"
                                          : "the TLS handshake timed out; does it speak TLS?");
}

/* A server that asks for no sign-in takes this for an item. It is born expired, so that no client
 * can fetch the password. */
static void sign_in(struct greeting *greeting)
{
    struct span secret = text_span(&greeting->credentials->sign_in);
    char line[64];
    snprintf(line, sizeof line, "set ringway:sign-in 0 -1 %zu\r\n", secret.length);
    output_append(&greeting->stream.output, span_of(line));
    output_append(&greeting->stream.output, secret);
    output_append(&greeting->stream.output, SPAN("\r\n"));
    greeting->signing_in = true;
}

/* The server's words are not quoted: they could hold the password. */
static void judge_reply(struct greeting *greeting)
{
    struct slice unread = greeting->stream.input.unread;
    struct reply reply;
    size_t bytes = 0;
    enum reply_status status = reply_parse(unread, &reply, &bytes);
    if (status == REPLY_INCOMPLETE && bytes == 0 && unread.bytes.length < REPLY_LINE_MAX_BYTES)
        return;
    if (status != REPLY_COMPLETE || bytes != unread.bytes.length)
        finish(greeting, "its answer to the sign-in makes no sense");
    else if (reply.kind == REPLY_CLIENT_ERROR)
        finish(greeting, "it refused the name and password in auth_file");
    else
        finish(greeting, reply.kind == REPLY_STORED ? NULL : "it turned the sign-in away");
}

static void fail_on_stream(struct greeting *greeting, enum stream_status status)
{
    finish(greeting, status == STREAM_FAILED ? stream_failure()
                     : greeting->signing_in  ? "it closed the connection at the sign-in"
                                             : "it closed the connection in the TLS handshake; "
                                               "does it speak TLS?");
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    struct greeting *greeting = argument;
    struct stream *stream = &greeting->stream;
    if (events & EV_WRITE)
        stream_became_writable(stream);
    stream->input.frugal = true;
    enum stream_status status = stream_read(stream);
    input_settle(&stream->input);
    bool secured = !stream->tls || tls_is_established(stream->tls);
    if (status == STREAM_OK && secured && !greeting->signing_in &&
        greeting->credentials->sign_in.length)
        sign_in(greeting);
    if (status == STREAM_OK)
        status = stream_write(stream);
    if (status != STREAM_OK)
        fail_on_stream(greeting, status);
    else if (greeting->signing_in)
        judge_reply(greeting);
    else if (secured)
        finish(greeting, stream->input.unread.bytes.length ? "it spoke without being asked" : NULL);
}

struct greeting *greeting_start(struct loop *loop, int fd, struct credentials *credentials,
                                const struct address *address, uint64_t limit_ms,
                                greeting_callback *done, void *argument)
{
    const char *name =
        credentials->tls_name.length ? text_string(&credentials->tls_name) : address->host;
    struct greeting *greeting = malloc(sizeof *greeting);
    struct ssl_st *tls = NULL;
    if (!greeting || (greeting_uses_tls(credentials, address) &&
                      !(tls = tls_create(credentials->tls, fd, name)))) {
        free(greeting);
        return NULL;
    }
    *greeting = (struct greeting){credentials_hold(credentials), done, argument};
    stream_open(&greeting->stream, loop, fd, on_ready, greeting);
    stream_secure(&greeting->stream, tls);
    stream_await_writable(&greeting->stream);
    evtimer_assign(&greeting->limit, loop->base, on_limit, greeting);
    loop_start_timer(&greeting->limit, limit_ms);
    return greeting;
}
