/* Tells whether a server has fallen behind on a connection.
 *
 * Requests that are written to such a server only wait in its socket. If the backend holds them
 * until the server's next reply, they go out in one write with their gets joined, which costs both
 * sides less. "Behind" is measured against the connection's own round trip, so that a distant
 * server is not taken for a busy server. Start with {0}.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct pace {
    /* When the server last accepted or sent bytes, or was given work while idle. */
    uint64_t progress_us;
    /* The shortest recent round trip; 0 until one has been measured. */
    uint64_t round_trip_us;
    bool timing; /* a round trip that began at `progress_us` is being measured */
};

/* Call it when an idle server is given work. */
static inline void pace_begin(struct pace *pace, uint64_t now_us)
{
    pace->progress_us = now_us;
    pace->timing = true;
}

/* Call it when the server has accepted bytes or, with `sent_data`, has sent some. */
static inline void pace_progress(struct pace *pace, uint64_t now_us, bool sent_data)
{
    if (pace->timing && sent_data) {
        uint64_t taken_us = now_us - pace->progress_us + 1;
        /* The estimate falls at once. It rises slowly, to follow a lasting change such as a longer
         * network route. */
        uint64_t most_us = pace->round_trip_us + pace->round_trip_us / 64 + 1;
        pace->round_trip_us = pace->round_trip_us && taken_us > most_us ? most_us : taken_us;
    }
    pace->timing = false;
    pace->progress_us = now_us;
}

/* Call it only while a reply is outstanding. */
static inline bool pace_is_behind(const struct pace *pace, uint64_t now_us)
{
    return pace->round_trip_us && now_us - pace->progress_us > 2 * pace->round_trip_us;
}
