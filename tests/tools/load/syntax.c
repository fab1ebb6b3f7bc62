#include "syntax.h"

enum { MAGIC_REQUEST = 0x80, MAGIC_REPLY = 0x81, FLAGS_BYTES = 4 };
enum { OPCODE_GET = 0x00, OPCODE_NOOP = 0x0a, OPCODE_GETKQ = 0x0d };

static void add_key(struct bytes *bytes, const char *before, const struct item *item)
{
    bytes_add_text(bytes, before);
    bytes_add(bytes, item->key, item->key_bytes);
}

static void add_number(struct bytes *bytes, const char *before, uint64_t number)
{
    bytes_add_text(bytes, before);
    bytes_add_decimal(bytes, number);
}

/* Ends the current line, then adds the value and its line end. */
static void add_value(struct bytes *bytes, const struct item *item)
{
    bytes_add_text(bytes, "\r\n");
    bytes_add(bytes, item->value, item->value_bytes);
    bytes_add_text(bytes, "\r\n");
}

static void classic_get(struct dialogue *dialogue, const struct item *const *items, size_t count)
{
    bytes_add_text(&dialogue->requests, "get");
    for (size_t i = 0; i < count; i++) {
        add_key(&dialogue->requests, " ", items[i]);
        add_key(&dialogue->replies, "VALUE ", items[i]);
        add_number(&dialogue->replies, " ", items[i]->flags);
        add_number(&dialogue->replies, " ", items[i]->value_bytes);
        add_value(&dialogue->replies, items[i]);
    }
    bytes_add_text(&dialogue->requests, "\r\n");
    bytes_add_text(&dialogue->replies, "END\r\n");
}

static void classic_set(struct dialogue *dialogue, const struct item *item)
{
    add_key(&dialogue->requests, "set ", item);
    add_number(&dialogue->requests, " ", item->flags);
    add_number(&dialogue->requests, " 0 ", item->value_bytes);
    add_value(&dialogue->requests, item);
    bytes_add_text(&dialogue->replies, "STORED\r\n");
}

/* A quiet get always asks for its key, because a client could not tell the hits apart otherwise. */
static void add_mg(struct dialogue *dialogue, const struct item *item, bool flagged, bool quiet)
{
    add_key(&dialogue->requests, "mg ", item);
    add_number(&dialogue->replies, "VA ", item->value_bytes);
    if (flagged) {
        add_number(&dialogue->requests, " v f t k O", ++dialogue->opaque);
        add_number(&dialogue->replies, " f", item->flags);
        add_key(&dialogue->replies, " t-1 k", item);
        add_number(&dialogue->replies, " O", dialogue->opaque);
    } else if (quiet) {
        bytes_add_text(&dialogue->requests, " v k");
        add_key(&dialogue->replies, " k", item);
    } else {
        bytes_add_text(&dialogue->requests, " v");
    }
    bytes_add_text(&dialogue->requests, quiet ? " q\r\n" : "\r\n");
    add_value(&dialogue->replies, item);
}

static void add_mgs(struct dialogue *dialogue, const struct item *const *items, size_t count,
                    bool flagged)
{
    for (size_t i = 0; i < count; i++)
        add_mg(dialogue, items[i], flagged, count > 1);
    if (count > 1) {
        bytes_add_text(&dialogue->requests, "mn\r\n");
        bytes_add_text(&dialogue->replies, "MN\r\n");
    }
}

static void meta_get(struct dialogue *dialogue, const struct item *const *items, size_t count)
{
    add_mgs(dialogue, items, count, false);
}

static void flagged_get(struct dialogue *dialogue, const struct item *const *items, size_t count)
{
    add_mgs(dialogue, items, count, true);
}

struct header {
    uint8_t magic, opcode, extras_bytes;
    uint32_t key_bytes, value_bytes, opaque;
    uint64_t cas;
};

static void add_header(struct bytes *bytes, struct header header)
{
    bytes_add_big_endian(bytes, header.magic, 1);
    bytes_add_big_endian(bytes, header.opcode, 1);
    bytes_add_big_endian(bytes, header.key_bytes, 2);
    bytes_add_big_endian(bytes, header.extras_bytes, 1);
    bytes_add_big_endian(bytes, 0, 3); /* data type and status */
    bytes_add_big_endian(bytes, header.extras_bytes + header.key_bytes + header.value_bytes, 4);
    bytes_add_big_endian(bytes, header.opaque, 4);
    bytes_add_big_endian(bytes, header.cas, 8);
}

static void add_binary_get(struct dialogue *dialogue, const struct item *item, uint8_t opcode)
{
    struct header header = {.magic = MAGIC_REQUEST,
                            .opcode = opcode,
                            .key_bytes = item->key_bytes,
                            .opaque = ++dialogue->opaque};
    add_header(&dialogue->requests, header);
    bytes_add(&dialogue->requests, item->key, item->key_bytes);

    header.magic = MAGIC_REPLY;
    header.extras_bytes = FLAGS_BYTES;
    header.key_bytes = opcode == OPCODE_GETKQ ? item->key_bytes : 0;
    header.value_bytes = item->value_bytes;
    header.cas = item->cas;
    add_header(&dialogue->replies, header);
    bytes_add_big_endian(&dialogue->replies, item->flags, FLAGS_BYTES);
    bytes_add(&dialogue->replies, item->key, header.key_bytes);
    bytes_add(&dialogue->replies, item->value, item->value_bytes);
}

static void binary_get(struct dialogue *dialogue, const struct item *const *items, size_t count)
{
    for (size_t i = 0; i < count; i++)
        add_binary_get(dialogue, items[i], count > 1 ? OPCODE_GETKQ : OPCODE_GET);
    if (count > 1) {
        struct header noop = {MAGIC_REQUEST, OPCODE_NOOP, .opaque = ++dialogue->opaque};
        add_header(&dialogue->requests, noop);
        noop.magic = MAGIC_REPLY;
        add_header(&dialogue->replies, noop);
    }
}

const struct syntax *syntax_find(const char *name)
{
    static const struct syntax syntaxes[] = {
        {"classic", classic_get, classic_set},
        {"meta", meta_get},
        {"meta-flags", flagged_get},
        {"binary", binary_get, .shows_cas = true},
    };
    for (size_t i = 0; i < sizeof syntaxes / sizeof *syntaxes; i++)
        if (strcmp(syntaxes[i].name, name) == 0)
            return &syntaxes[i];
    return NULL;
}
