/* A text connection that starts with a meta command. */
#include "client.h"
#include "fuzz.h"

void fuzz_one(struct span input)
{
    if (input.data[0] == 'm')
        client_check(input);
}
