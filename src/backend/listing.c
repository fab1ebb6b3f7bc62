#include "backend/listing.h"

#include <stdio.h>

#include "base/core/clock.h"
#include "base/core/macros.h"

enum { BUSY_RETRY_MS = 100, QUOTED_BYTES = 80 };

void listing_cancel(struct listing *listing)
{
    if (listing->state == LISTING_IDLE)
        return;
    listing->state = LISTING_IDLE;
    event_del(&listing->timer);
    dialer_cancel(&listing->dialer);
    stream_close(&listing->stream);
}

static void finish(struct listing *listing, const char *error)
{
    listing_cancel(listing);
    listing->on_end(listing, error);
}

static void fail_on_line(struct listing *listing, const char *cause, struct span line)
{
    char error[QUOTED_BYTES + 64];
    snprintf(error, sizeof error, "%s \"%.*s\"", cause, (int)size_min(line.length, QUOTED_BYTES),
             line.data);
    finish(listing, error);
}

/* Starts an attempt after a delay. Each attempt gets a new connection, so that it cannot read the
 * rest of the previous answer. */
static void dial_after(struct listing *listing, uint64_t delay_ms)
{
    stream_close(&listing->stream);
    listing->state = LISTING_WAITING;
    loop_start_timer(&listing->timer, delay_ms);
}

static void wait_for_crawler(struct listing *listing)
{
    uint64_t now_ms = clock_now_ms();
    if (!listing->busy_since_ms)
        listing->busy_since_ms = now_ms;
    if (now_ms - listing->busy_since_ms >= listing->silence_ms)
        finish(listing, "its crawler stays busy with another request");
    else
        dial_after(listing, BUSY_RETRY_MS);
}

/* Handles a line that is not an item. Once an item has been delivered there is no retry, because a
 * retry would deliver items twice. */
static void take_last_line(struct listing *listing, enum metadump_line kind, struct span line)
{
    if (kind == METADUMP_END) {
        finish(listing, NULL);
    } else if (kind == METADUMP_MALFORMED || kind == METADUMP_START || listing->delivered) {
        fail_on_line(listing, "it sent the unexpected line", line);
    } else if (kind == METADUMP_BUSY) {
        wait_for_crawler(listing);
    } else if (kind == METADUMP_UNKNOWN_WALK && !listing->may_skip) {
        listing->may_skip = true;
        dial_after(listing, 0);
    } else {
        fail_on_line(listing, "it refuses lru_crawler metadump with", line);
    }
}

static bool has_line(const struct listing *listing)
{
    return span_find(listing->stream.input.unread.bytes, '\n') != NULL;
}

static void take_lines(struct listing *listing)
{
    struct input *input = &listing->stream.input;
    while (has_line(listing)) {
        struct span line = span_take_line(&input->unread.bytes);
        struct metadump_item item;
        enum metadump_line kind = metadump_parse(line, &item);
        bool is_opening = kind == METADUMP_START && listing->at_first_line;
        listing->at_first_line = false;
        if (is_opening)
            continue;
        if (kind != METADUMP_ITEM) {
            take_last_line(listing, kind, line);
            return;
        }
        listing->delivered = true;
        listing->on_item(listing, &item);
        if (listing->state != LISTING_READING)
            return;
    }
    if (input->unread.bytes.length > METADUMP_LINE_MAX_BYTES) {
        finish(listing, "it sent a line without an end");
        return;
    }
    input_trim(input);
    loop_start_timer(&listing->timer, listing->silence_ms);
}

static void on_ready(evutil_socket_t fd, short events, void *argument)
{
    struct listing *listing = argument;
    enum stream_status status = STREAM_OK;
    if (events & EV_WRITE) {
        stream_became_writable(&listing->stream);
        status = stream_write(&listing->stream);
    } else {
        status = stream_read(&listing->stream);
    }
    if (status != STREAM_OK)
        finish(listing, status == STREAM_ENDED ? "it closed the connection" : stream_failure());
    else if (events & EV_READ)
        take_lines(listing);
}

static void on_dialed(struct dialer *dialer, const char *cause)
{
    struct listing *listing = CONTAINER_OF(dialer, struct listing, dialer);
    if (cause) {
        finish(listing, cause);
        return;
    }
    listing->state = LISTING_READING;
    listing->at_first_line = true;
    dialer_open_stream(dialer, &listing->stream, on_ready, listing);
    output_append(&listing->stream.output, listing->may_skip
                                               ? SPAN("lru_crawler metadump all\r\n")
                                               : SPAN("lru_crawler metadump hash\r\n"));
    stream_await_writable(&listing->stream);
    loop_start_timer(&listing->timer, listing->silence_ms);
}

static void on_timer(evutil_socket_t fd, short events, void *argument)
{
    struct listing *listing = argument;
    if (listing->state == LISTING_READING) {
        finish(listing, "it stopped answering");
        return;
    }
    listing->state = LISTING_DIALING;
    dialer_start(&listing->dialer);
}

void listing_start(struct listing *listing)
{
    listing->may_skip = listing->delivered = false;
    listing->busy_since_ms = 0;
    listing->stream.fd = -1;
    listing->dialer =
        (struct dialer){.loop = listing->loop, .server = listing->server, .done = on_dialed};
    evtimer_assign(&listing->timer, listing->loop->base, on_timer, listing);
    dial_after(listing, 0);
}
