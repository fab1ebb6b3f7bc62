#include "protocol/client/answer.h"

#include "protocol/client/binary_answer.h"
#include "protocol/core/token.h"

static void write_line_and_value(struct output *output, const struct reply *reply)
{
    struct span all = span_between(reply->line.data, span_end(reply->value.bytes) + 2);
    output_append_slice(output, (struct slice){all, reply->value.block});
}

static void write_value(struct output *output, const struct reply *reply)
{
    output_append_slice(output, reply->value);
    output_append(output, SPAN("\r\n"));
}

/* Writes a VALUE reply that has a CAS. The client gets the token in its place, or nothing if only
 * the proxy asked for the CAS. */
static void write_hit_with_cas(struct output *output, const struct command *command,
                               const struct reply *reply)
{
    char *to = output_reserve(output, reply->line.length + DECIMAL_MAX_BYTES);
    if (!to)
        return;
    to = span_put(to, span_between(reply->line.data, reply_cas_digits(reply).data - 1));
    if (command_has(command, TRAIT_GIVES_CAS))
        to = decimal_put(span_put(to, SPAN(" ")), token_of_reply(reply));
    output_commit(output, span_put(to, SPAN("\r\n")));
    write_value(output, reply);
}

static char *put_word(char *to, struct span word)
{
    return span_put(span_put(to, SPAN(" ")), word);
}

/* Writes the line of a meta reply, and adds the key and the opaque token if the client asked for
 * them and the line lacks them. They go in their proper places, because flags are returned in the
 * order in which they were asked for. */
static void write_with_echoes(struct output *output, const struct command *command,
                              struct span line)
{
    char *to = output_reserve(output, line.length + KEY_MAX_BYTES + command->options.length + 16);
    if (!to)
        return;
    bool has_length = span_starts_with(line, SPAN("VA"));
    to = span_put(to, span_take_word(&line));
    if (has_length)
        to = put_word(to, span_take_word(&line));
    for (struct span asked = command->options, flag; (flag = span_take_word(&asked)).length;) {
        if (line.length > 1 && line.data[1] == flag.data[0])
            to = put_word(to, span_take_word(&line));
        else if (flag.data[0] == 'O')
            to = put_word(to, flag);
        else if (flag.data[0] == 'k')
            to = span_put(command_put_key(put_word(to, flag), command),
                          command->binary_key ? SPAN(" b") : SPAN(""));
    }
    output_commit(output, span_put(span_put(to, line), SPAN("\r\n")));
}

static bool needs_echoes(const struct command *command, const struct reply *reply)
{
    return (command_hides_key(command) || reply->lacks_echoes) && !reply_is_error(reply);
}

/* Writes a meta reply whose line may need a token or echoes. */
static void write_edited(struct output *output, const struct command *command,
                         const struct reply_format *format, const struct reply *reply)
{
    char buffer[TOKEN_LINE_BYTES];
    struct span line = format->shows_token ? token_convert_line(reply, buffer) : reply->line;
    if (needs_echoes(command, reply))
        write_with_echoes(output, command, span_first(line, line.length - strlen("\r\n")));
    else
        output_append(output, line);
    if (reply->kind == REPLY_VA)
        write_value(output, reply);
}

static void write_meta(struct output *output, const struct command *command,
                       const struct reply_format *format, const struct reply *reply)
{
    bool reads = command_has(command, TRAIT_READS);
    bool missed = reads && (reply->kind == REPLY_EN || reply->kind == REPLY_FAILED);
    bool usual = reads ? missed : reply->kind == REPLY_HD || reply->kind == REPLY_VA;
    if ((format->quiet && usual) || reply->kind == REPLY_MN)
        return;
    if (missed && reply->kind == REPLY_FAILED) {
        write_with_echoes(output, command, SPAN("EN"));
    } else if (format->shows_token || needs_echoes(command, reply)) {
        write_edited(output, command, format, reply);
    } else if (reply->kind == REPLY_VA) {
        write_line_and_value(output, reply);
    } else {
        output_append(output, reply->line);
    }
}

void answer_write(struct output *output, const struct command *command,
                  const struct reply_format *format, const struct reply *reply)
{
    if (format->noreply)
        return;
    if (format->binary) {
        binary_answer(output, command, format, reply);
    } else if (format->fixed_line) {
        output_append(output, span_of(format->fixed_line));
        output_append(output, SPAN("\r\n"));
    } else if (command_has(command, TRAIT_JOINS)) {
        if (reply->has_cas)
            write_hit_with_cas(output, command, reply);
        else if (reply->kind == REPLY_VALUE)
            write_line_and_value(output, reply);
        if (!format->continued)
            output_append(output, SPAN("END\r\n"));
    } else if (command_has(command, TRAIT_META)) {
        write_meta(output, command, format, reply);
    } else {
        output_append(output, reply->line);
    }
}
