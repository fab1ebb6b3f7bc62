/* A server's replies. The input is a client's commands, "=>", and the server's bytes. Without the
 * arrow, it is the reply to `config get cluster`. */
#include "backend/pipeline.h"
#include "feed.h"
#include "fuzz.h"
#include "protocol/client/parser.h"
#include "protocol/server/cluster.h"
#include "protocol/server/stats_merge.h"
#include "wire.h"

enum { MAX_REQUESTS = 12 };

struct asked {
    struct request request;
    struct parsed parsed;
    struct exchange *exchange;
    bool done;
    bool failed;
    bool got_meta_value;
    uint32_t answer_hash;
};

struct exchange {
    struct pipeline pipeline;
    struct asked asked[MAX_REQUESTS];
    size_t count;
    struct text answers;
    /* There is no memory for a value that has not come whole. */
    bool no_memory_for_value;
    bool broken;
};

/* Merges a report as route/broadcast/stats.c does, as if two servers had sent the same one. */
static void answer_merged(struct asked *asked, const struct reply *reply)
{
    const struct command *command = &asked->request.command;
    struct stats_merge merge = {.settings = span_equal(command->options, SPAN(" settings"))};
    struct text text = {0};
    stats_merge_fix(&merge, "pid", "1");
    stats_merge_add(&merge, reply->line);
    stats_merge_add(&merge, reply->line);
    stats_merge_write(&merge, &text);
    struct reply merged = reply_of_line(REPLY_REPORT, text_span(&text));
    wire_answer(command, &asked->parsed.format, &merged, &asked->exchange->answers);
    text_free(&text);
    stats_merge_free(&merge);
}

/* A reply that is kept for later must say the same. */
static void answer_kept(struct asked *asked, const struct reply *reply)
{
    struct reply kept = *reply;
    REQUIRE(reply_keep(&kept));
    REQUIRE(span_equal(kept.line, reply->line) && span_equal(kept.key, reply->key) &&
            span_equal(kept.value.bytes, reply->value.bytes) &&
            reply_cas(&kept) == reply_cas(reply));
    wire_answer(&asked->request.command, &asked->parsed.format, &kept, &asked->exchange->answers);
    block_release(kept.value.block);
}

static void on_reply(struct request *request, const struct reply *reply)
{
    struct asked *asked = CONTAINER_OF(request, struct asked, request);
    const struct command *command = &request->command;
    REQUIRE(!asked->done);
    asked->done = true;
    asked->failed = reply->kind == REPLY_FAILED;
    asked->got_meta_value = reply->kind == REPLY_VA;
    struct text *answers = &asked->exchange->answers;
    size_t start = answers->length;
    if (!reply_is_error(reply)) {
        REQUIRE(asked == asked->exchange->asked || asked[-1].done);
        REQUIRE((verb_table[command->verb].replies & 1U << reply->kind) ||
                (command->fenced && reply->kind == REPLY_MN));
    }
    if (reply->kind == REPLY_VALUE)
        REQUIRE(span_equal(reply->key, command->key));
    if (reply->kind == REPLY_REPORT)
        answer_merged(asked, reply);
    else
        answer_kept(asked, reply);
    asked->answer_hash = span_hash(span_after(text_span(answers), start));
    text_append(answers, SPAN("|"));
}

static void ask(struct exchange *exchange, struct span commands)
{
    struct parser parser = {0};
    while (commands.length && exchange->count < MAX_REQUESTS) {
        struct asked *asked = &exchange->asked[exchange->count];
        if (parser_next(&parser, (struct slice){commands}, KIB, &asked->parsed) != PARSE_COMMAND)
            return;
        commands = span_after(commands, asked->parsed.used_bytes);
        if (asked->parsed.command.verb == VERB_NONE)
            continue;
        asked->request = (struct request){.command = asked->parsed.command, .done = on_reply};
        asked->exchange = exchange;
        request_queue_push(&exchange->pipeline.waiting, &asked->request);
        exchange->count++;
    }
}

static void write_requests(struct pipeline *pipeline)
{
    struct output output = {0};
    pipeline_write(pipeline, &output);
    output_clear(&output);
}

static void receive(struct exchange *exchange, struct span bytes, bool in_pieces)
{
    struct feed feed;
    feed_setup(&feed, bytes, in_pieces);
    while (!exchange->broken && feed_more(&feed)) {
        exchange->broken = pipeline_read(&exchange->pipeline, &feed.input) != NULL;
        if (exchange->no_memory_for_value && !exchange->broken && feed.input.needed_bytes)
            exchange->broken = pipeline_skip_value(&exchange->pipeline, &feed.input) != NULL;
    }
    feed_teardown(&feed);
}

/* A second "=>" splits the server's bytes in two. The pipeline then starts by asking for the
 * server's version, and the server cannot answer the later commands until they have been sent. */
static void run(struct exchange *exchange, struct span commands, struct span bytes, bool in_pieces)
{
    static const struct span gone = SPAN_INIT("SERVER_ERROR the connection is gone\r\n");
    struct pipeline *pipeline = &exchange->pipeline;
    const char *pause = memmem(bytes.data, bytes.length, "=>", 2);
    pipeline->version = pause ? VERSION_UNKNOWN : VERSION(1, 6, 18);
    ask(exchange, commands);
    if (pause) {
        write_requests(pipeline);
        receive(exchange, span_between(bytes.data, pause), in_pieces);
        bytes = span_between(pause + 2, span_end(bytes));
    }
    if (!exchange->broken)
        write_requests(pipeline);
    receive(exchange, bytes, in_pieces);
    pipeline_reset(pipeline, gone);
    request_queue_fail(&pipeline->waiting, gone);
    for (size_t i = 0; i < exchange->count; i++)
        REQUIRE(exchange->asked[i].done);
}

/* Recognises the one way in which the two runs may differ. If a meta value is followed by bytes
 * that cannot follow it, the pipeline rejects the value only if those bytes arrive together with
 * it. The value is then the last answer of the run in pieces, and the first failure of the whole
 * run. */
static bool differ_by_contradicted_value(const struct exchange *whole,
                                         const struct exchange *pieces)
{
    size_t first = 0;
    while (first < whole->count && whole->asked[first].failed == pieces->asked[first].failed)
        first++;
    if (first == whole->count || !whole->broken || !pieces->asked[first].got_meta_value)
        return false;
    for (size_t i = first + 1; i < whole->count; i++) {
        if (!whole->asked[i].failed || !pieces->asked[i].failed)
            return false;
    }
    return true;
}

static void check_exchange(struct span commands, struct span bytes)
{
    struct exchange whole = {0};
    struct exchange pieces = {.no_memory_for_value = span_hash(bytes) % 4 == 0};
    run(&whole, commands, bytes, false);
    run(&pieces, commands, bytes, true);
    for (size_t i = 0; i < whole.count; i++) {
        const struct asked *a = &whole.asked[i];
        const struct asked *b = &pieces.asked[i];
        REQUIRE(a->failed || b->failed || a->answer_hash == b->answer_hash);
    }
    if (!pieces.no_memory_for_value && !differ_by_contradicted_value(&whole, &pieces))
        REQUIRE(span_equal(text_span(&whole.answers), text_span(&pieces.answers)) &&
                whole.broken == pieces.broken);
    text_free(&whole.answers);
    text_free(&pieces.answers);
}

/* Checks that parsing in pieces gives the same result as parsing all the bytes, and that every node
 * that was counted can be taken. */
static void check_cluster(struct span bytes)
{
    struct cluster_reply whole;
    struct cluster_reply early = {0};
    struct feed feed;
    enum cluster_status status = CLUSTER_INCOMPLETE;
    feed_setup(&feed, bytes, true);
    while (status == CLUSTER_INCOMPLETE && feed_more(&feed))
        status = cluster_parse(feed.input.unread.bytes, &early);
    REQUIRE(cluster_parse(bytes, &whole) == status);
    REQUIRE((status == CLUSTER_INVALID) == (whole.error != NULL));
    if (status == CLUSTER_COMPLETE) {
        struct address address;
        REQUIRE(whole.version == early.version && span_equal(whole.nodes, early.nodes));
        REQUIRE(whole.node_count >= 1);
        for (size_t i = 0; i < whole.node_count; i++)
            REQUIRE(cluster_take_node(&whole.nodes, &address) && address.kind != ADDRESS_SOCKET &&
                    address.port);
        REQUIRE(span_skip_spaces(whole.nodes).length == 0);
    }
    feed_teardown(&feed);
}

void fuzz_one(struct span input)
{
    const char *arrow = memmem(input.data, input.length, "=>", 2);
    if (arrow)
        check_exchange(span_between(input.data, arrow), span_between(arrow + 2, span_end(input)));
    else
        check_cluster(input);
}
