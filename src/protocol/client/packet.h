/* The binary protocol's wire format, for its parser and its answers. */
#pragma once

#include <stdint.h>

#include "base/core/span.h"

enum { PACKET_HEADER_BYTES = 24, PACKET_REQUEST_MAGIC = 0x80, PACKET_RESPONSE_MAGIC = 0x81 };

enum packet_status {
    PACKET_SUCCESS = 0x00,
    PACKET_NOT_FOUND = 0x01,
    PACKET_EXISTS = 0x02,
    PACKET_TOO_LARGE = 0x03,
    PACKET_INVALID = 0x04,
    PACKET_NOT_STORED = 0x05,
    PACKET_NOT_A_NUMBER = 0x06,
    PACKET_NOT_ALLOWED = 0x20,
    PACKET_UNKNOWN_COMMAND = 0x81,
    PACKET_OUT_OF_MEMORY = 0x82,
    PACKET_TEMPORARY_FAILURE = 0x86,
};

/* What an opcode does, apart from being quiet or returning the key. */
enum packet_action {
    ACTION_UNKNOWN,
    ACTION_GET,
    ACTION_GAT,
    ACTION_TOUCH,
    ACTION_SET,
    ACTION_ADD,
    ACTION_REPLACE,
    ACTION_APPEND,
    ACTION_PREPEND,
    ACTION_DELETE,
    ACTION_INCREMENT,
    ACTION_DECREMENT,
    ACTION_FLUSH,
    ACTION_STAT,
    ACTION_NOOP,
    ACTION_VERSION,
    ACTION_QUIT,
    ACTION_SASL_LIST,
    ACTION_SASL_AUTH,
    ACTION_COUNT,
};

struct opcode {
    enum packet_action action;
    bool quiet;
    bool returns_key;
};

extern const struct opcode packet_opcodes[256];

static inline bool packet_opcode_reads(uint8_t opcode)
{
    return packet_opcodes[opcode].action == ACTION_GET ||
           packet_opcodes[opcode].action == ACTION_GAT;
}

/* Big-endian numbers of 1 to 8 bytes. */
static inline uint64_t packet_number(const char *from, size_t bytes)
{
    uint64_t number = 0;
    for (size_t i = 0; i < bytes; i++)
        number = number << 8 | (unsigned char)from[i];
    return number;
}

static inline char *packet_put_number(char *to, uint64_t number, size_t bytes)
{
    for (size_t i = 0; i < bytes; i++)
        to[i] = (char)(number >> 8 * (bytes - 1 - i) & 0xff);
    return to + bytes;
}
