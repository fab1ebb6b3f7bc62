#include "protocol/client/parser.h"

#include <stdio.h>
#include <stdlib.h>

#include "protocol/client/packet.h"
#include "unit.h"

enum { MAX_VALUE_BYTES = 16 };

/* Writes notes in brackets on how the client is answered, and then what a server would be sent. */
static void describe(struct output *output, const struct parsed *parsed)
{
    if (parsed->format.noreply)
        output_append(output, SPAN("[noreply]"));
    if (parsed->format.quiet)
        output_append(output, SPAN("[quiet]"));
    if (parsed->format.fixed_status) {
        char status[16];
        snprintf(status, sizeof status, "[status %x]", parsed->format.fixed_status);
        output_append(output, span_of(status));
    }
    if (parsed->format.continued)
        output_append(output, SPAN("[continued]"));
    if (parsed->format.fixed_line) {
        output_append(output, SPAN("["));
        output_append(output, span_of(parsed->format.fixed_line));
        output_append(output, SPAN("]"));
    }
    if (command_has(&parsed->command, TRAIT_JOINS)) {
        command_write_join_start(output, &parsed->command);
        output_append(output, SPAN(" "));
        output_append(output, parsed->command.key);
        output_append(output, SPAN("\r\n"));
    } else if (parsed->command.verb != VERB_NONE) {
        command_write(output, &parsed->command);
    }
}

/* Each call gets its own exact copy, so that ASan sees a read past it or a pointer kept. */
static enum parse_status parse_once(struct parser *parser, struct span *unread,
                                    struct output *output)
{
    struct parsed parsed;
    char *copy = malloc(unread->length);
    ASSERT_QUIETLY(copy);
    span_put(copy, *unread);
    struct slice input = {{copy, unread->length}};
    enum parse_status status = parser_next(parser, input, MAX_VALUE_BYTES, &parsed);
    if (status == PARSE_COMMAND)
        describe(output, &parsed);
    free(copy);
    *unread = span_after(*unread, parsed.used_bytes);
    return status;
}

/* The input arrives as `first` bytes, and then `step` at a time. */
static const char *parse_in_pieces(struct span all, size_t first, size_t step)
{
    struct parser parser = {0};
    struct output output = {0};
    struct span unread = span_first(all, first);
    for (;;) {
        enum parse_status status =
            unread.length ? parse_once(&parser, &unread, &output) : PARSE_MORE;
        size_t to_come = (size_t)(span_end(all) - span_end(unread));
        if (status == PARSE_CLOSE)
            output_append(&output, SPAN("[close]"));
        if (status == PARSE_CLOSE || (status == PARSE_MORE && to_come == 0))
            return unit_drain(&output);
        if (status == PARSE_MORE)
            unread.length += size_min(step, to_come);
    }
}

static void assert_at_every_split(struct span input, const char *expected)
{
    for (size_t split = 0; split <= input.length; split++)
        ck_assert_str_eq(parse_in_pieces(input, split, SIZE_MAX), expected);
    ck_assert_str_eq(parse_in_pieces(input, 0, 1), expected);
}

#define BAD_LINE "[CLIENT_ERROR bad command line format]"
#define FIFTY "01234567890123456789012345678901234567890123456789"
#define LONGEST_KEY FIFTY FIFTY FIFTY FIFTY FIFTY

/* What comes in, and its description if that differs. */
static const char *const cases[][2] = {
    {"get a\r\n"},
    {"gets " LONGEST_KEY "\r\n"},
    {"gats 5 a\r\n"},
    {"set a 4294967295 -1 7\r\nget b\r\n\r\n"},
    {"add a 1 2 0\r\n\r\n"},
    {"replace a 0 0 1\r\nx\r\nappend a 0 0 1\r\ny\r\nprepend a 0 0 1\r\nz\r\n"},
    {"cas a 1 2 1 18446744073709551615\r\nx\r\n"},
    {"incr a 1\r\ndecr a 2\r\ntouch a 3\r\n"},
    {"stats\r\nstats items\r\nstats cachedump 1 2\r\n"},
    {"flush_all 9\r\n"},
    {"  get  a   b \n", "[continued]get a\r\nget b\r\n"},
    {"gat 5 a b\r\n", "[continued]gat 5 a\r\ngat 5 b\r\n"},
    {"set a 0 0 1 noreply\r\nx\r\n", "[noreply]set a 0 0 1\r\nx\r\n"},
    {"delete a 0 noreply\r\n", "[noreply]delete a\r\n"},
    {"delete noreply\r\n"},
    {"version\r\nverbosity 1\r\n", "[VERSION " PROTOCOL_VERSION "][OK]"},
    {"\r\nget\r\nGET a\r\nset a 0 0\r\n", "[ERROR][ERROR][ERROR][ERROR]"},
    {"get a " LONGEST_KEY "x\r\n", BAD_LINE},
    {"set a 0 0 -1\r\n", BAD_LINE},
    {"set a 4294967296 0 9\r\nflush_all\r\n", BAD_LINE},
    {"set " LONGEST_KEY "x 0 0 9\r\nflush_all\r\n", BAD_LINE},
    {"add a 0 x 9 noreply\r\nflush_all\r\n", "[noreply]" BAD_LINE},
    {"cas a 0 0 9\r\nflush_all\r\n", BAD_LINE},
    {"set a 0 0 1 2 3 4 5 6 noreply\r\nx\r\n", "[noreply]set a 0 0 1\r\nx\r\n"},
    {"ms " LONGEST_KEY "x 9\r\nflush_all\r\n", BAD_LINE},
    {"set a 0 0 1\r\nxyz", "[CLIENT_ERROR bad data chunk]"},
    {"incr a x\r\n", "[CLIENT_ERROR invalid numeric delta argument]"},
    {"touch a x\r\n", "[CLIENT_ERROR invalid exptime argument]"},
    {"add a 0 0 17\r\nflush_all\r\n123456\r\n", "[SERVER_ERROR object too large for cache]"},
    {"set a 0 0 17\r\nflush_all\r\n123456\r\n",
     "[SERVER_ERROR object too large for cache]delete a\r\n"},
    {"mg a v k t Oxy T-1 N30\r\nmd a C5 I\r\nma a MD D2 J3\r\nme a\r\n"},
    {"ms a 7 F4294967295 ME\r\nget b\r\n\r\n"},
    {"mg a E17\r\n"},
    {"mn\r\n", "[MN]"},
    {"mg a q Phint Lhint vv T+07\n", "[quiet]mg a v T7\r\n"},
    {"ma a q N0\r\n", "ma a N0 q\r\nmn\r\n"},
    {"mg YWI= k b\r\n", "mg YWI= b k\r\n"},
    {"mg YQpi k v b\r\n", "mg YQpi b v\r\n"},
    {"me YQpi b\r\n", "[CLIENT_ERROR me cannot show a key that holds a newline]"},
    {"mg YWI b\r\n", "[CLIENT_ERROR error decoding key]"},
    {"mg a v v\r\n", "[CLIENT_ERROR duplicate flag]"},
    {"ms a 9 MZ\r\nflush_all\r\n", "[CLIENT_ERROR invalid mode for ms M token]"},
    {"ms a 1\r\nxyz", "[CLIENT_ERROR bad data chunk]"},
    {"ms YQpi 17 b\r\nflush_all\r\n123456\r\n",
     "[SERVER_ERROR object too large for cache]md YQpi b\r\n"},
};

TEST_EACH(commands_are_the_same_wherever_the_input_is_split, COUNT_OF(cases))
{
    struct text input = {0};
    struct text expected = {0};
    text_printf(&input, "%sget next\r\nquit\r\nget never\r\n", cases[_i][0]);
    text_printf(&expected, "%sget next\r\n[close]", cases[_i][cases[_i][1] != NULL]);
    assert_at_every_split(text_span(&input), text_string(&expected));
    text_free(&input);
    text_free(&expected);
}

TEST(data_is_skipped_even_if_a_nul_hides_its_length)
{
    assert_at_every_split(SPAN("set a\0b 0 0 9\r\nflush_all\r\nms a\0b 9\r\nflush_all\r\nmn\r\n"),
                          "[ERROR][ERROR]" BAD_LINE "[MN]");
}

#define FLAGS_1_EXPIRY_2 SPAN_INIT("\0\0\0\1\0\0\0\2")
#define DELTA_3_INITIAL_4(expiry) SPAN_INIT("\0\0\0\0\0\0\0\3\0\0\0\0\0\0\0\4" expiry)

static const struct packet_case {
    const char *expected;
    uint8_t opcode;
    const char *key;
    const char *value;
    struct span extras;
    uint64_t cas;
} packets[] = {
    {"gets a\r\n", 0x00, "a", ""},
    {"[quiet]mg YSBi b f c v\r\n", 0x0d, "a b", ""},
    {"gats 2147483647 a\r\n", 0x1d, "a", "", SPAN_INIT("\xff\xff\xff\xff")},
    {"mg a f c T9\r\n", 0x1c, "a", "", SPAN_INIT("\0\0\0\x09")},
    {"ms a 1 c F1 T2\r\nx\r\n", 0x01, "a", "x", FLAGS_1_EXPIRY_2},
    {"ms a 0 c F1 T2 ME\r\n\r\n", 0x02, "a", "", FLAGS_1_EXPIRY_2},
    {"ms a 1 c C7 F1 T2\r\nx\r\n", 0x03, "a", "x", FLAGS_1_EXPIRY_2, 7},
    {"[quiet]ms a 1 c MP\r\nx\r\n", 0x1a, "a", "x"},
    {"md a C7\r\n", 0x04, "a", "", .cas = 7},
    {"ma a v c D3 J4 N5\r\n", 0x05, "a", "", DELTA_3_INITIAL_4("\0\0\0\5")},
    {"ma a v c MD D3\r\n", 0x06, "a", "", DELTA_3_INITIAL_4("\xff\xff\xff\xff")},
    {"flush_all 0\r\n", 0x08, "", ""},
    {"stats items\r\n", 0x10, "items", ""},
    {"[status 3]delete a\r\n", 0x01, "a", FIFTY, FLAGS_1_EXPIRY_2},
    {"[status 3]", 0x02, "a", FIFTY, FLAGS_1_EXPIRY_2},
    {"[status 81]", 0x21, "PLAIN", FIFTY},
};

static void append_packet(struct text *text, const struct packet_case *packet)
{
    char header[PACKET_HEADER_BYTES] = {(char)PACKET_REQUEST_MAGIC, (char)packet->opcode};
    size_t key_bytes = strlen(packet->key);
    packet_put_number(header + 2, key_bytes, 2);
    packet_put_number(header + 4, packet->extras.length, 1);
    packet_put_number(header + 8, packet->extras.length + key_bytes + strlen(packet->value), 4);
    packet_put_number(header + 16, packet->cas, 8);
    text_append(text, (struct span){header, sizeof header});
    if (packet->extras.length)
        text_append(text, packet->extras);
    text_printf(text, "%s%s", packet->key, packet->value);
}

TEST_EACH(packets_are_the_same_commands_wherever_the_input_is_split, COUNT_OF(packets))
{
    struct text input = {0};
    struct text expected = {0};
    append_packet(&input, &packets[_i]);
    append_packet(&input, &(struct packet_case){.key = "next", .value = ""});
    append_packet(&input, &(struct packet_case){.key = "get", .value = "with a value"});
    text_printf(&expected, "%sgets next\r\n[status 4][close]", packets[_i].expected);
    assert_at_every_split(text_span(&input), text_string(&expected));
    text_free(&input);
    text_free(&expected);
}

TEST(an_http_request_is_closed_before_its_body_is_read)
{
    ck_assert_str_eq(parse_in_pieces(SPAN("POST / HTTP/1.1\r\n\r\nflush_all\r\n"), 0, 1),
                     "[close]");
}

TEST(only_a_multi_get_may_have_a_very_long_line)
{
    struct text line = {0};
    text_append(&line, SPAN("get"));
    for (int i = 0; i < 100; i++)
        text_append(&line, SPAN(" " LONGEST_KEY));
    ck_assert_str_eq(parse_in_pieces(text_span(&line), 0, 1000), "");
    line.data[0] = 's';
    ck_assert_str_eq(parse_in_pieces(text_span(&line), 0, 1000), "[close]");
    text_free(&line);
}
