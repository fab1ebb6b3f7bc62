#include "backend/pipeline.h"

#include <stdio.h>

#include "base/core/macros.h"
#include "protocol/core/token.h"

#define FULL_OUTPUT_BYTES (1 * MIB)
/* Clients share the connection, so one joined get must not occupy the server for long. */
enum { JOIN_MAX_KEYS = 512 };
/* Every version of memcached takes a line of 1 KiB, however the line arrives. A join that has
 * reached this size gets no further key. Only get and gets may be longer, with FEATURE_LONG_GETS.
 */
enum { SHORT_JOIN_BYTES = 1024 - KEY_MAX_BYTES - sizeof "\r\n" };

/* memcached reads only as much of a TLS record as it needs next, and does not read the rest until
 * another record arrives. So a record must not end inside a line, and must not continue past the
 * end of a value that began in an earlier record. To ensure both, the pipeline ends the record
 * after the command that passes this size, and limits joined gets to this size too. */
#define RECORD_BREAK_BYTES (7 * KIB)

static const char not_understood[] = "the server's reply makes no sense";

static bool can_join(const struct command *command, const struct request *next)
{
    return next && next->command.verb == command->verb && next->command.expiry == command->expiry;
}

static size_t join_limit_bytes(const struct pipeline *pipeline, const struct command *command)
{
    if (command_has(command, TRAIT_EXPIRY) || !version_has(pipeline->version, FEATURE_LONG_GETS))
        return SHORT_JOIN_BYTES;
    return pipeline->in_records ? RECORD_BREAK_BYTES : FULL_OUTPUT_BYTES;
}

/* Writes the consecutive gets at the front of `waiting` as one command. Returns whether the command
 * has reached its size limit. */
static bool write_join(struct pipeline *pipeline, struct output *output)
{
    const struct command *first = &pipeline->waiting.first->command;
    size_t limit = output->bytes + join_limit_bytes(pipeline, first);
    command_write_join_start(output, first);
    bool more = true;
    for (size_t keys = 1; more; keys++) {
        struct request *request = request_queue_pop(&pipeline->waiting);
        char *to = output_reserve(output, 1 + request->command.key.length);
        if (to)
            output_commit(output, span_put(span_put(to, SPAN(" ")), request->command.key));
        more = keys < JOIN_MAX_KEYS && output->bytes < limit &&
               can_join(first, pipeline->waiting.first);
        request->joined_to_next = more;
        request_queue_push(&pipeline->sent, request);
    }
    output_append(output, SPAN("\r\n"));
    return output->bytes >= limit;
}

static void write_with_tokens(const struct pipeline *pipeline, struct output *output,
                              const struct command *command)
{
    bool knows_flag_e = version_has(pipeline->version, FEATURE_CHOSEN_CAS);
    if (knows_flag_e && pipeline->compatibility && command_has_flag(command, 'E'))
        compatibility_warn_of_chosen_cas(pipeline->compatibility);
    char options[TOKEN_OPTIONS_BYTES];
    struct command converted =
        token_convert_command(command, pipeline->token_offset,
                              knows_flag_e || command->tokens == TOKENS_OF_CLIENT, options);
    command_write(output, &converted);
}

static void write_alone(struct pipeline *pipeline, struct output *output, struct request *request)
{
    if (request->command.tokens == TOKENS_NONE)
        command_write(output, &request->command);
    else
        write_with_tokens(pipeline, output, &request->command);
    request->joined_to_next = false;
    request_queue_push(&pipeline->sent, request);
}

static void write_if_it_fits(struct pipeline *pipeline, struct output *output)
{
    const struct command *command = &pipeline->waiting.first->command;
    enum item_fit fit =
        command->keeps_old_value ? item_limit_check(&pipeline->item_limit, command) : ITEM_FITS;
    if (fit == ITEM_FITS)
        write_alone(pipeline, output, request_queue_pop(&pipeline->waiting));
    else if (fit == ITEM_MAY_FIT)
        write_alone(pipeline, output, item_limit_ask(&pipeline->item_limit));
    else
        item_limit_refuse(request_queue_pop(&pipeline->waiting));
}

static void learn_version(struct pipeline *pipeline, const struct reply *reply)
{
    pipeline->version = version_parse(reply);
    if (pipeline->compatibility)
        compatibility_set_version(pipeline->compatibility, pipeline->version);
}

/* take_reply has handled a real version. An error counts for this connection only, because a server
 * also answers with one when it has too many connections. */
static void on_version(struct request *request, const struct reply *reply)
{
    struct pipeline *pipeline = CONTAINER_OF(request, struct pipeline, version_request);
    if (reply_is_error(reply) && reply->kind != REPLY_FAILED)
        pipeline->version = VERSION_UNREADABLE;
}

/* Does nothing if this connection has the version, or has asked for it. */
static void ask_version(struct pipeline *pipeline, struct output *output)
{
    if (pipeline->version_asked || pipeline->version != VERSION_UNKNOWN)
        return;
    pipeline->version_asked = true;
    pipeline->version_request = (struct request){.command.verb = VERB_VERSION, .done = on_version};
    write_alone(pipeline, output, &pipeline->version_request);
}

/* Fails a command for a server that is too old. The reply is not REPLY_FAILED, because that would
 * turn a read into a miss and nobody would learn the cause. */
static void refuse(const struct pipeline *pipeline, struct request *request, enum feature lacking)
{
    char needed[VERSION_TEXT_BYTES];
    char line[512];
    version_format(version_oldest_with(lacking), needed);
    snprintf(line, sizeof line, "SERVER_ERROR %.300s: %s memcached %s or later\r\n",
             pipeline->server_name ? pipeline->server_name : "server", version_what_needs(lacking),
             needed);
    request->done(request, &(struct reply){REPLY_SERVER_ERROR, span_of(line), .unsupported = true});
}

static void write_next(struct pipeline *pipeline, struct output *output)
{
    const struct command *command = &pipeline->waiting.first->command;
    if (command_has(command, TRAIT_JOINS)) {
        if (write_join(pipeline, output))
            ask_version(pipeline, output); /* it may allow longer joins */
        return;
    }
    enum feature lacking = version_lacks(pipeline->version, command);
    if (lacking == FEATURE_NONE)
        write_if_it_fits(pipeline, output);
    else if (pipeline->version == VERSION_UNKNOWN)
        ask_version(pipeline, output);
    else
        refuse(pipeline, request_queue_pop(&pipeline->waiting), lacking);
}

/* Whether a new connection should begin by asking for the version. A health probe asks anyway. */
static bool begins_with_version(const struct pipeline *pipeline)
{
    const struct request *next = pipeline->waiting.first;
    return !pipeline->answered && pipeline->compatibility && next &&
           next->command.verb != VERB_VERSION &&
           compatibility_wants_version(pipeline->compatibility);
}

static void break_record(struct pipeline *pipeline, struct output *output, size_t written_bytes)
{
    pipeline->unbroken_bytes += written_bytes;
    if (pipeline->unbroken_bytes >= RECORD_BREAK_BYTES) {
        pipeline->unbroken_bytes = 0;
        output_break(output);
    }
}

void pipeline_write(struct pipeline *pipeline, struct output *output)
{
    if (begins_with_version(pipeline))
        ask_version(pipeline, output);
    while (pipeline_can_write(pipeline) && output->bytes < FULL_OUTPUT_BYTES) {
        size_t bytes_before = output->bytes;
        write_next(pipeline, output);
        if (pipeline->in_records)
            break_record(pipeline, output, output->bytes - bytes_before);
    }
}

/* Returns whether the request was joined to the next. */
static bool complete_first(struct pipeline *pipeline, const struct reply *reply)
{
    struct request *request = request_queue_pop(&pipeline->sent);
    bool joined = request->joined_to_next;
    /* Prefetch the next request and the start of the struct that it is embedded in, which its
     * callback reads. */
    prefetch(request->next, 2 * sizeof *request);
    request->done(request, reply);
    return joined;
}

/* Gives a hit to the request for its key. Hits come in the order asked, so the earlier keys of the
 * joined get were misses. */
static const char *take_hit(struct pipeline *pipeline, const struct reply *reply,
                            const struct reply *outcome)
{
    static const struct reply miss = {.kind = REPLY_END, .line = SPAN_INIT("END\r\n")};
    const struct request *asker = pipeline->sent.first;
    while (!span_equal(asker->command.key, reply->key)) {
        if (!asker->joined_to_next)
            return "the server sent a key that was not asked for";
        asker = asker->next;
    }
    if (reply->has_cas != command_has(&asker->command, TRAIT_GIVES_CAS))
        return not_understood;
    while (pipeline->sent.first != asker)
        complete_first(pipeline, &miss);
    pipeline->awaiting_end = !complete_first(pipeline, outcome);
    pipeline->end_kind = REPLY_END;
    return NULL;
}

/* Whether the replies that follow no longer match the requests. A server that refuses a storage
 * command's line runs the data as commands, unless it refused only a flag of `ms`. */
static bool loses_sync(const struct command *command, const struct reply *reply)
{
    return command_has(command, TRAIT_VALUE) &&
           (reply->kind == REPLY_ERROR ||
            (reply->kind == REPLY_CLIENT_ERROR && !command_has(command, TRAIT_META)));
}

/* Whether the server requires authentication. Such a server takes the data of any `set` for a name
 * and password, hence the last two errors. */
static bool asks_for_auth(const struct reply *reply)
{
    return span_starts_with(reply->line, SPAN("CLIENT_ERROR unauthenticated")) ||
           span_starts_with(reply->line, SPAN("CLIENT_ERROR authentication ")) ||
           span_starts_with(reply->line, SPAN("CLIENT_ERROR bad authentication "));
}

/* Finds the request that `reply` answers, and completes it with `outcome`. Returns NULL, or why the
 * connection cannot be trusted any more. */
static const char *take_reply(struct pipeline *pipeline, const struct reply *reply,
                              const struct reply *outcome)
{
    if (pipeline->awaiting_end) {
        pipeline->awaiting_end = false;
        return reply->kind == pipeline->end_kind ? NULL : not_understood;
    }
    if (!pipeline->sent.first)
        return "the server spoke without being asked";
    if (!pipeline->answered && asks_for_auth(reply))
        return "it asks for a sign-in; give the pool an auth_file";
    const struct command *command = &pipeline->sent.first->command;
    unsigned expected = verb_table[command->verb].replies | (command->fenced ? 1U << REPLY_MN : 0);
    if (!reply_is_error(reply) && !(expected & 1U << reply->kind))
        return not_understood;
    pipeline->awaiting_end = command->fenced && reply->kind != REPLY_MN;
    pipeline->end_kind = REPLY_MN;
    if (reply->kind == REPLY_VALUE)
        return take_hit(pipeline, reply, outcome);
    if (reply->kind == REPLY_VERSION)
        learn_version(pipeline, reply);
    bool lost = loses_sync(command, reply);
    while (complete_first(pipeline, outcome))
        continue;
    return lost ? "the server refused a valid command" : NULL;
}

static void skip(struct pipeline *pipeline, struct input *input)
{
    size_t bytes = size_min(pipeline->skip_bytes, input->unread.bytes.length);
    pipeline->skip_bytes -= bytes;
    input_consume(input, bytes);
}

const char *pipeline_skip_value(struct pipeline *pipeline, struct input *input)
{
    struct reply reply;
    struct reply failure = reply_of_line(REPLY_FAILED, OUT_OF_MEMORY_LINE);
    reply_parse(input->unread, &reply, &pipeline->skip_bytes);
    const char *error = take_reply(pipeline, &reply, &failure);
    input->needed_bytes = 0;
    skip(pipeline, input);
    return error;
}

/* Accepts a hit only once the start of the next line has arrived, and is a line that can follow a
 * hit. The "\r\n" after the value proves too little: a wrong length can end at a line end inside
 * the value or beyond it. */
static enum reply_status confirm_value(struct span input, enum reply_status status, size_t *bytes)
{
    enum { START_BYTES = 5 };
    if (input.length < *bytes + START_BYTES) {
        *bytes += START_BYTES;
        return REPLY_INCOMPLETE;
    }
    struct span next = span_after(input, *bytes);
    bool follows = span_starts_with(next, SPAN("VALUE")) ||
                   span_starts_with(next, SPAN("END\r\n")) || span_starts_with(next, SPAN("SERVE"));
    return follows ? status : REPLY_MALFORMED;
}

/* Whether the bytes after a meta value can be the start of another reply, which is always a capital
 * or a digit. A meta reply has no END to wait for, so only bytes that have arrived already can be
 * checked. */
static bool can_follow_meta_value(const struct pipeline *pipeline, struct span next)
{
    const struct request *asker = pipeline->sent.first;
    if (next.length == 0 || !asker)
        return true;
    char first = next.data[0];
    return (asker->next || asker->command.fenced) &&
           ((first >= 'A' && first <= 'Z') || (first >= '0' && first <= '9'));
}

static enum reply_status parse_confirmed(const struct pipeline *pipeline, struct slice input,
                                         struct reply *reply, size_t *bytes)
{
    enum reply_status status = reply_parse(input, reply, bytes);
    if (status == REPLY_MALFORMED || *bytes == 0)
        return status;
    if (reply->kind == REPLY_VALUE)
        return confirm_value(input.bytes, status, bytes);
    bool contradicted = status == REPLY_COMPLETE && reply->kind == REPLY_VA &&
                        !can_follow_meta_value(pipeline, span_after(input.bytes, *bytes));
    return contradicted ? REPLY_MALFORMED : status;
}

const char *pipeline_read(struct pipeline *pipeline, struct input *input)
{
    if (pipeline->skip_bytes)
        skip(pipeline, input);
    while (input->unread.bytes.length) {
        struct reply reply;
        size_t bytes = 0;
        enum reply_status status = parse_confirmed(pipeline, input->unread, &reply, &bytes);
        input->needed_bytes = status == REPLY_INCOMPLETE ? bytes : 0;
        if (status == REPLY_INCOMPLETE && pipeline_expects_reply(pipeline))
            return NULL;
        reply.token_offset = pipeline->token_offset;
        const char *error =
            status == REPLY_COMPLETE ? take_reply(pipeline, &reply, &reply) : not_understood;
        if (error)
            return error;
        pipeline->answered |= reply.kind != REPLY_ERROR;
        input_consume(input, bytes);
    }
    return NULL;
}

void pipeline_reset(struct pipeline *pipeline, struct span failure_line)
{
    pipeline->awaiting_end = pipeline->answered = false;
    pipeline->skip_bytes = 0;
    pipeline->version = VERSION_UNKNOWN;
    pipeline->version_asked = false;
    pipeline->item_limit.bytes = 0;
    request_queue_fail(&pipeline->sent, failure_line);
}
