/* Covers what the tests of `ringway detect` cannot show. The test plays the server, on the
 * listing's own loop. */
#include "backend/listing.h"

#include <unistd.h>

#include "base/memory/recycle.h"
#include "unit.h"

enum { SILENCE_MS = 50 };

static struct listing listing;
static struct text seen;
static struct event stop_timer;
static int listener;
static int peer;
static bool cancels;

static void on_item(struct listing *from, const struct metadump_item *item)
{
    text_append(&seen, metadump_key(item));
    if (cancels) {
        listing_cancel(from);
        loop_stop(from->loop);
    }
}

static void on_end(struct listing *from, const char *error)
{
    text_printf(&seen, "<%s>", error ? error : "end");
    loop_stop(from->loop);
}

static void on_connection(evutil_socket_t fd, short events, void *argument)
{
    const struct span *answer = argument;
    ck_assert_int_ge(peer = accept(listener, NULL, NULL), 0);
    ck_assert_int_eq(write(peer, answer->data, answer->length), (ssize_t)answer->length);
}

static void on_stop_timer(evutil_socket_t fd, short events, void *argument)
{
    loop_stop(listing.loop);
}

static void run_past_the_deadline(void)
{
    loop_start_timer(&stop_timer, 3 * (uint64_t)SILENCE_MS);
    loop_run(listing.loop);
    event_del(&stop_timer);
}

/* Runs the listing until it ends or is cancelled. */
static void list(struct span answer)
{
    struct address address;
    struct endpoint endpoint;
    ck_assert_ptr_null(address_parse(&address, SPAN("127.0.0.1"), 1));
    address.port = 0;
    ck_assert(endpoint_from_address(&endpoint, &address));
    ck_assert_int_ge(listener = socket_listen(&endpoint, 0), 0);
    ck_assert_int_eq(getsockname(listener, &endpoint.any, &endpoint.length), 0);
    address.port = ntohs(endpoint.ipv4.sin_port);

    listing =
        (struct listing){loop_create(), server_create(&address, 0), SILENCE_MS, on_item, on_end};
    listing.server->timeout_ms = 10000;
    evtimer_assign(&stop_timer, listing.loop->base, on_stop_timer, NULL);
    listing_start(&listing);
    struct event *acceptable =
        event_new(listing.loop->base, listener, EV_READ, on_connection, &answer);
    event_add(acceptable, NULL);
    loop_run(listing.loop);
    event_free(acceptable);
}

static void stop(void)
{
    close(peer);
    close(listener);
    server_release(listing.server);
    loop_destroy(listing.loop);
    text_free(&seen);
    cancels = false;
    recycle_teardown();
}

TEST(a_listing_gives_its_items_in_order_and_then_ends)
{
    list(SPAN("key=a exp=-1 cas=1\nkey=b exp=-1 cas=2\nEND\r\n"));
    ck_assert_str_eq(text_string(&seen), "ab<end>");
    stop();
}

TEST(only_the_first_line_of_a_listing_may_be_ok)
{
    list(SPAN("OK\r\nkey=a exp=-1 cas=1\nEND\r\n"));
    ck_assert_str_eq(text_string(&seen), "a<end>");
    stop();
    list(SPAN("OK\r\nOK\r\nEND\r\n"));
    ck_assert_str_eq(text_string(&seen), "<it sent the unexpected line \"OK\">");
    stop();
}

TEST(silence_inside_a_line_ends_a_listing)
{
    list(SPAN("key=a exp=-1 cas=1\nkey=b"));
    ck_assert_str_eq(text_string(&seen), "a<it stopped answering>");
    stop();
}

TEST(a_cancelled_listing_makes_no_callback)
{
    cancels = true;
    list(SPAN("key=a exp=-1 cas=1\nkey=b exp=-1 cas=2\nEND\r\n"));
    run_past_the_deadline();
    ck_assert_str_eq(text_string(&seen), "a");
    stop();
}
