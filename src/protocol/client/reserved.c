#include "protocol/client/reserved.h"

#include "protocol/client/packet.h"

static bool is_reserved(struct span key)
{
    return span_starts_with(key, SPAN(RESERVED_START "lock:")) ||
           span_starts_with(key, SPAN(RESERVED_START "copy:")) ||
           span_equal(key, SPAN(RESERVED_START "flush"));
}

bool reserved_is_among(struct span keys)
{
    if (!memmem(keys.data, keys.length, RESERVED_START, strlen(RESERVED_START)))
        return false;
    for (struct span key; (key = span_take_word(&keys)).length;) {
        if (is_reserved(key))
            return true;
    }
    return false;
}

void reserved_refuse_write(struct parsed *parsed)
{
    if (!is_reserved(parsed->command.key) || !command_changes_reads(&parsed->command))
        return;
    parsed->command = (struct command){.verb = VERB_NONE};
    parsed->format.fixed_line = RESERVED_ERROR;
    parsed->format.long_key_bytes = 0;
    if (parsed->format.binary) {
        parsed->format.fixed_status = PACKET_INVALID;
        /* A quiet gat is a miss instead. See error_is_miss in binary_answer.c. */
        parsed->format.noreply = parsed->format.quiet && packet_opcode_reads(parsed->format.opcode);
    }
}
