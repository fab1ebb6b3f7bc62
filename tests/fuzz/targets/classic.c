/* A text connection. It may mix in meta commands, but the seeds and words have none. */
#include "client.h"
#include "fuzz.h"
#include "protocol/client/packet.h"

void fuzz_one(struct span input)
{
    if ((unsigned char)input.data[0] != PACKET_REQUEST_MAGIC)
        client_check(input);
}
