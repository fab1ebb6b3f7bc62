/* The bytes that reach the admin address, through a socket pair and every route. */
#include <sys/socket.h>
#include <unistd.h>

#include "admin/api/page_document.h"
#include "admin/routes.h"
#include "base/core/decimal.h"
#include "config/load.h"
#include "control/discovery/admission.h"
#include "fuzz.h"

#define TOKEN "s3cret"
#define CONTINUE "HTTP/1.1 100 Continue\r\n\r\n"
/* Some inputs are sent this many times in a row, which can exceed every buffer of the server. */
enum { REPEATS = 5 };
enum { PIECE_BYTES = 4096, MOST_QUIET_TURNS = 8 };

const unsigned char page_document[] = "page";
const size_t page_document_bytes = sizeof page_document;
const unsigned char page_style_digest[PAGE_DIGEST_BYTES];
const unsigned char page_script_digest[PAGE_DIGEST_BYTES];

static const char file[] = "[pool]\nserver = a:1\nserver = b:1 name=b\npoints = 4\n"
                           "[pool other]\nprefix = o:\ndialect = dalli\nserver = c:1\n"
                           "[pool found]\nprefix = f:\ndiscover = cache.test\n";

/* A proxy without workers, which never connects to its servers. */
static struct process_stats process_stats;
static struct router router;
static struct router *routers[] = {&router};
static struct router_shared shared = {routers, 1, &process_stats};
static struct view view;
static struct overview overview;
static struct admission admission;
static struct http_connections connections;
static size_t stuck_worker;
static size_t served;

int __wrap_socket(int domain, int type, int protocol);

/* The linker replaces socket() with this function, so that no input can reach the network. */
int __wrap_socket(int domain, int type, int protocol)
{
    fuzz_fail(__FILE__, __LINE__, "no socket is opened");
}

static struct sweep_progress report_no_sweep(const struct overview *unused)
{
    return (struct sweep_progress){0};
}

static void check_workers(struct overview *unused, struct task *waiter)
{
    waiter->run(waiter);
}

static const char *reload(struct overview *unused, struct task *waiter)
{
    reload_record_await(&overview.reloads, waiter);
    reload_record_begin(&overview.reloads);
    reload_record_swap(&overview.reloads, view.topology, view.topology,
                       &(struct file_reading){&(struct problems){0}});
    return NULL;
}

static void on_request(struct http_connections *unused, struct http_connection *connection)
{
    served += !connection->was_postponed;
    bool with_token = connection->parser.head_bytes % 2;
    routes_serve(&(struct http_request){connection, &overview, false,
                                        with_token ? SPAN(TOKEN) : SPAN(""), "admin.test"});
}

static void setup(void)
{
    struct problems problems = {0};
    struct config *config =
        config_parse(&(struct config_source){.path = "file"}, span_of(file), &problems);
    struct loop *loop = loop_create();
    REQUIRE(config && loop);
    view.topology = topology_create(config, NULL, 1);
    REQUIRE(view.topology);
    config_release(config);
    problems_free(&problems);
    router.view = &view;
    router.shared = &shared;
    overview = (struct overview){.router = &router,
                                 .sweep = report_no_sweep,
                                 .check_workers = check_workers,
                                 .stuck_worker = &stuck_worker,
                                 .reload = reload};
    reload_record_setup(&overview.reloads);
    overview.reloads.admission = &admission;
    http_connections_setup(&connections, loop, on_request);
}

/* Lets the server take one turn, and collects what it has sent. Returns whether it sent bytes. */
static bool take_turn(int fd, struct text *answer)
{
    char bytes[64 * KIB];
    event_base_loop(connections.loop->base, EVLOOP_ONCE | EVLOOP_NONBLOCK);
    ssize_t length = recv(fd, bytes, sizeof bytes, 0);
    if (length > 0)
        text_append(answer, (struct span){bytes, (size_t)length});
    return length > 0;
}

/* Sends the bytes and ends the stream. The server must then close its end within a few turns. */
static void exchange(struct span bytes, struct text *answer)
{
    int pair[2];
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, pair) == 0);
    http_connections_add(&connections, pair[1]);
    for (size_t quiet_turns = 0; connections.count; quiet_turns++) {
        REQUIRE(quiet_turns <= MOST_QUIET_TURNS);
        ssize_t sent = send(pair[0], bytes.data, size_min(bytes.length, PIECE_BYTES), MSG_NOSIGNAL);
        if (sent > 0)
            bytes = span_after(bytes, (size_t)sent);
        if (bytes.length == 0)
            shutdown(pair[0], SHUT_WR);
        if (take_turn(pair[0], answer) || sent > 0)
            quiet_turns = 0;
    }
    while (take_turn(pair[0], answer))
        continue;
    close(pair[0]);
}

/* Returns the status, after checking that the text is exactly one answer. */
static uint64_t check_answer(struct span answer, const struct http_message *message)
{
    uint64_t status = 0;
    uint64_t body_bytes = 0;
    struct span line = span_take_line(&answer);
    struct http_message head = {.headers = answer};
    REQUIRE(span_equal(span_take_word(&line), SPAN("HTTP/1.1")));
    REQUIRE(decimal_parse(span_take_word(&line), &status) && status != HTTP_INTERNAL);
    REQUIRE(decimal_parse(http_message_header(&head, "Content-Length"), &body_bytes));
    while (span_take_line(&answer).length)
        continue;
    REQUIRE(answer.length == (span_equal(message->method, SPAN("HEAD")) ? 0 : body_bytes));
    REQUIRE(!message->error || status == message->error_status);
    return status;
}

static void check_access(const struct http_parser *parser, struct span bytes, uint64_t status)
{
    struct span path = parser->message.path;
    bool guarded = span_equal(path, SPAN("/locate")) || span_equal(path, SPAN("/hotkeys")) ||
                   span_equal(path, SPAN("/reload"));
    if (guarded && status == HTTP_OK && parser->head_bytes % 2)
        REQUIRE(memmem(bytes.data, parser->head_bytes, TOKEN, strlen(TOKEN)));
}

/* The parser gives the same result if the bytes arrive in pieces, and stays within its limit. */
static void check_pieces(struct span bytes, const struct http_parser *whole)
{
    struct http_parser parser = {0};
    size_t length = 0;
    while (!http_parse(&parser, span_first(bytes, length)) && length < bytes.length) {
        REQUIRE(length < HTTP_REQUEST_MAX_BYTES);
        length = size_min(bytes.length, length + 1 + length / 64);
    }
    REQUIRE(parser.stage == whole->stage && parser.parsed_bytes == whole->parsed_bytes);
    REQUIRE(parser.message.error == whole->message.error);
    REQUIRE(span_equal(parser.message.path, whole->message.path));
}

static void check(struct span bytes)
{
    struct http_parser parser = {0};
    bool complete = http_parse(&parser, bytes);
    check_pieces(bytes, &parser);
    struct text received = {0};
    served = 0;
    exchange(bytes, &received);
    struct span answer = text_span(&received);
    if (span_starts_with(answer, SPAN(CONTINUE)))
        answer = span_after(answer, strlen(CONTINUE));
    REQUIRE(served == complete && (answer.length > 0) == complete);
    if (complete)
        check_access(&parser, bytes, check_answer(answer, &parser.message));
    text_free(&received);
}

void fuzz_one(struct span input)
{
    if (!connections.loop)
        setup();
    stuck_worker = input.length % 8 == 0;
    struct text repeated = {0};
    for (size_t i = 0; i < REPEATS; i++)
        text_append(&repeated, input);
    check(input.length % 3 ? input : text_span(&repeated));
    text_free(&repeated);
}
