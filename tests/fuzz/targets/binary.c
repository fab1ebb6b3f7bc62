/* A connection in the binary protocol. */
#include "client.h"
#include "fuzz.h"
#include "protocol/client/packet.h"

void fuzz_one(struct span input)
{
    if ((unsigned char)input.data[0] == PACKET_REQUEST_MAGIC)
        client_check(input);
}
