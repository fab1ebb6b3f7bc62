#include "protocol/client/binary.h"

#include "base/core/decimal.h"
#include "base/core/macros.h"
#include "net/credentials.h"
#include "protocol/client/auth.h"
#include "protocol/client/long_key.h"
#include "protocol/client/packet.h"

/* An increment with this expiry fails on a missing key instead of creating it. */
#define NEVER_CREATE UINT32_MAX

struct packet {
    struct parser *parser;
    struct parsed *parsed;
    enum packet_action action;
    uint64_t cas;
    struct span extras;
    struct span key;
    size_t value_bytes;
};

enum presence { ABSENT, OPTIONAL, REQUIRED };

/* What the packet of each action must look like. */
static const struct shape {
    unsigned char extras_bytes;
    enum presence key;
    bool has_value;
} shapes[] = {
    [ACTION_GET] = {0, REQUIRED},          [ACTION_GAT] = {4, REQUIRED},
    [ACTION_TOUCH] = {4, REQUIRED},        [ACTION_SET] = {8, REQUIRED, true},
    [ACTION_ADD] = {8, REQUIRED, true},    [ACTION_REPLACE] = {8, REQUIRED, true},
    [ACTION_APPEND] = {0, REQUIRED, true}, [ACTION_PREPEND] = {0, REQUIRED, true},
    [ACTION_DELETE] = {0, REQUIRED},       [ACTION_INCREMENT] = {20, REQUIRED},
    [ACTION_DECREMENT] = {20, REQUIRED},   [ACTION_FLUSH] = {4, ABSENT},
    [ACTION_STAT] = {0, OPTIONAL},         [ACTION_NOOP] = {0, ABSENT},
    [ACTION_VERSION] = {0, ABSENT},        [ACTION_QUIT] = {0, ABSENT},
    [ACTION_SASL_LIST] = {0, ABSENT},      [ACTION_SASL_AUTH] = {0, REQUIRED, true},
};

static bool has_its_shape(const struct packet *packet)
{
    const struct shape *shape = &shapes[packet->action];
    bool plain_flush = packet->action == ACTION_FLUSH && packet->extras.length == 0;
    return (packet->extras.length == shape->extras_bytes || plain_flush) &&
           shape->key != (packet->key.length ? ABSENT : REQUIRED) &&
           (shape->has_value || packet->value_bytes == 0);
}

/* Answers without a server, and drops the value. `text` is NULL for the status's usual one. */
static enum parse_status refuse(struct packet *packet, enum packet_status status, const char *text)
{
    packet->parsed->command = (struct command){.verb = VERB_NONE};
    packet->parsed->format.fixed_status = (uint8_t)status;
    packet->parsed->format.fixed_line = text;
    packet->parser->skip_bytes = packet->value_bytes;
    return PARSE_COMMAND;
}

/* Answers with the status, and then closes the connection. The packet is left in the input, so that
 * the parser is called again and can return PARSE_CLOSE. */
static enum parse_status answer_and_close(struct packet *packet, enum packet_status status)
{
    packet->parsed->format.fixed_status = (uint8_t)status;
    packet->parsed->used_bytes = 0;
    packet->parser->closing = true;
    return PARSE_COMMAND;
}

static void add_text(struct packet *packet, struct span text)
{
    struct parsed *parsed = packet->parsed;
    struct span *options = &parsed->command.options;
    *options = span_between(parsed->options, span_put(parsed->options + options->length, text));
}

static void add_number(struct packet *packet, struct span flag, uint64_t number)
{
    char digits[DECIMAL_MAX_BYTES];
    add_text(packet, flag);
    add_text(packet, span_between(digits, decimal_put(digits, number)));
}

static void add_cas(struct packet *packet)
{
    if (!packet->cas)
        return;
    add_number(packet, SPAN(" C"), packet->cas);
    packet->parsed->command.tokens = TOKENS_OF_CLIENT;
}

/* Reads an expiry from the extras, and caps it at INT32_MAX. A binary expiry is unsigned, but in
 * the text protocol a date after 2038 would wrap around into the past. */
static uint32_t expiry_at(const struct packet *packet, size_t offset)
{
    return (uint32_t)size_min(packet_number(packet->extras.data + offset, 4), INT32_MAX);
}

/* Uses gets or gats if the key can be sent as text, because a backend can join several of those
 * commands into one line. Other keys, and a touch, need `mg`. */
static void make_read(struct packet *packet)
{
    struct command *command = &packet->parsed->command;
    bool touches = packet->action != ACTION_GET;
    if (!command->binary_key && packet->action != ACTION_TOUCH) {
        command->verb = touches ? VERB_GATS : VERB_GETS;
        command->expiry = touches ? (int32_t)expiry_at(packet, 0) : 0;
        return;
    }
    command->verb = VERB_MG;
    add_text(packet, packet->action == ACTION_TOUCH ? SPAN(" f c") : SPAN(" f c v"));
    if (touches)
        add_number(packet, SPAN(" T"), expiry_at(packet, 0));
}

static void make_write(struct packet *packet)
{
    struct command *command = &packet->parsed->command;
    command->verb = VERB_MS;
    command->keeps_old_value = packet->action != ACTION_SET;
    add_text(packet, SPAN(" c"));
    add_cas(packet);
    if (packet->extras.length == 0) {
        add_text(packet, packet->action == ACTION_APPEND ? SPAN(" MA") : SPAN(" MP"));
        return;
    }
    command->flags = (uint32_t)packet_number(packet->extras.data, 4);
    add_number(packet, SPAN(" F"), command->flags);
    add_number(packet, SPAN(" T"), expiry_at(packet, 4));
    /* With a CAS token, set, add and replace are all a compare-and-swap. */
    if (!packet->cas && packet->action != ACTION_SET)
        add_text(packet, packet->action == ACTION_ADD ? SPAN(" ME") : SPAN(" MR"));
}

static void make_arithmetic(struct packet *packet)
{
    packet->parsed->command.verb = VERB_MA;
    add_text(packet, packet->action == ACTION_INCREMENT ? SPAN(" v c") : SPAN(" v c MD"));
    add_cas(packet);
    add_number(packet, SPAN(" D"), packet_number(packet->extras.data, 8));
    if (packet_number(packet->extras.data + 16, 4) != NEVER_CREATE) {
        add_number(packet, SPAN(" J"), packet_number(packet->extras.data + 8, 8));
        add_number(packet, SPAN(" N"), expiry_at(packet, 16));
    }
}

static enum parse_status take_value(struct packet *packet, struct slice input,
                                    uint64_t max_value_bytes)
{
    struct parsed *parsed = packet->parsed;
    bool too_large = packet->value_bytes > max_value_bytes;
    if (too_large || packet->parser->no_memory_for_value) {
        struct command removal = command_removal(&parsed->command);
        parsed->exceeded = too_large ? LIMIT_VALUE : LIMIT_MEMORY_REFUSED;
        refuse(packet, too_large ? PACKET_TOO_LARGE : PACKET_OUT_OF_MEMORY, NULL);
        if (packet->action == ACTION_SET)
            parsed->command = removal;
        return PARSE_COMMAND;
    }
    parsed->used_bytes += packet->value_bytes;
    if (input.bytes.length < parsed->used_bytes)
        return parser_need(parsed, parsed->used_bytes);
    parsed->command.value =
        (struct slice){{span_end(packet->key), packet->value_bytes}, input.block};
    make_write(packet);
    return PARSE_COMMAND;
}

/* False if memory ran out. */
static bool take_key(struct packet *packet)
{
    struct parsed *parsed = packet->parsed;
    struct span key = packet->key;
    parsed->command.key = key;
    parsed->command.binary_key = !command_key_is_text(key);
    if (!parsed->command.binary_key ||
        (key.length <= BINARY_KEY_MAX_BYTES && !long_key_is_digest(key)))
        return true;
    parsed->command.key = (struct span){parsed->key, BINARY_KEY_MAX_BYTES};
    if (packet_opcodes[parsed->format.opcode].returns_key) {
        span_put(parsed->key + BINARY_KEY_MAX_BYTES, key);
        parsed->format.long_key_bytes = (uint8_t)key.length;
    }
    return long_key_put_digest(parsed->key, key);
}

static enum parse_status parse_keyed(struct packet *packet, struct slice input,
                                     uint64_t max_value_bytes)
{
    struct command *command = &packet->parsed->command;
    if (!take_key(packet)) {
        packet->parsed->exceeded = LIMIT_MEMORY_DROPPED;
        return PARSE_CLOSE;
    }
    if (shapes[packet->action].has_value)
        return take_value(packet, input, max_value_bytes);
    if (packet->action == ACTION_DELETE) {
        command->verb = VERB_MD;
        add_cas(packet);
    } else if (packet->action >= ACTION_INCREMENT) {
        make_arithmetic(packet);
    } else {
        make_read(packet);
    }
    return PARSE_COMMAND;
}

static enum parse_status parse_keyless(struct packet *packet)
{
    struct command *command = &packet->parsed->command;
    if (packet->action == ACTION_QUIT)
        return answer_and_close(packet, PACKET_SUCCESS);
    if (packet->action == ACTION_FLUSH) {
        command->verb = VERB_FLUSH_ALL;
        command->expiry = packet->extras.length ? (int32_t)expiry_at(packet, 0) : 0;
    } else if (packet->action == ACTION_STAT && !command_make_stats(command, packet->key)) {
        return refuse(packet, PACKET_NOT_FOUND, NULL);
    }
    return PARSE_COMMAND;
}

static enum parse_status parse_sasl(struct packet *packet, struct slice input)
{
    struct parsed *parsed = packet->parsed;
    if (!packet->parser->credentials)
        return refuse(packet, PACKET_UNKNOWN_COMMAND, NULL);
    if (packet->action == ACTION_SASL_LIST)
        return refuse(packet, PACKET_SUCCESS, "PLAIN");
    if (packet->value_bytes > (size_t)2 * AUTH_MAX_BYTES)
        return refuse(packet, PACKET_NOT_ALLOWED, NULL);
    parsed->used_bytes += packet->value_bytes;
    if (input.bytes.length < parsed->used_bytes)
        return parser_need(parsed, parsed->used_bytes);
    return auth_parse_sasl(packet->parser, packet->key,
                           (struct span){span_end(packet->key), packet->value_bytes}, parsed);
}

enum parse_status binary_parse(struct parser *parser, struct slice input, uint64_t max_value_bytes,
                               struct parsed *parsed)
{
    const char *header = input.bytes.data;
    if (input.bytes.length < PACKET_HEADER_BYTES)
        return parser_need(parsed, PACKET_HEADER_BYTES);
    if (packet_number(header, 1) != PACKET_REQUEST_MAGIC)
        return PARSE_CLOSE;
    size_t key_bytes = packet_number(header + 2, 2);
    size_t extras_bytes = packet_number(header + 4, 1);
    size_t body_bytes = packet_number(header + 8, 4);
    parsed->used_bytes = PACKET_HEADER_BYTES + extras_bytes + key_bytes;
    if (input.bytes.length < parsed->used_bytes)
        return parser_need(parsed, parsed->used_bytes);

    const struct opcode *opcode = &packet_opcodes[(unsigned char)header[1]];
    parsed->format = (struct reply_format){.binary = true,
                                           .quiet = opcode->quiet,
                                           .opcode = (uint8_t)header[1],
                                           .opaque = (uint32_t)packet_number(header + 12, 4)};
    struct packet packet = {
        .parser = parser,
        .parsed = parsed,
        .action = opcode->action,
        .cas = packet_number(header + 16, 8),
        .extras = {header + PACKET_HEADER_BYTES, extras_bytes},
        .key = {header + PACKET_HEADER_BYTES + extras_bytes, key_bytes},
        .value_bytes = body_bytes - extras_bytes - key_bytes,
    };
    if (extras_bytes + key_bytes > body_bytes)
        return answer_and_close(&packet, PACKET_UNKNOWN_COMMAND);
    if (key_bytes > KEY_MAX_BYTES)
        return answer_and_close(&packet, PACKET_INVALID);
    bool is_sasl = packet.action >= ACTION_SASL_LIST;
    /* Clients ask for the version before they authenticate. */
    if (auth_is_due(parser) && packet.action != ACTION_VERSION && !is_sasl)
        return answer_and_close(&packet, PACKET_NOT_ALLOWED);
    if (packet.action == ACTION_UNKNOWN)
        return refuse(&packet, PACKET_UNKNOWN_COMMAND, NULL);
    if (!has_its_shape(&packet))
        return answer_and_close(&packet, PACKET_INVALID);
    if (is_sasl)
        return parse_sasl(&packet, input);
    return shapes[packet.action].key == REQUIRED ? parse_keyed(&packet, input, max_value_bytes)
                                                 : parse_keyless(&packet);
}
