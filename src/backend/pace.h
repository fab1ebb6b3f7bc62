/* Whether a server has fallen behind on a connection.
 *
 * What is written to such a server only waits in its socket. Kept back until it next speaks, the
 * same requests are one write with their gets joined, which costs both sides less. "Behind" goes by
 * the connection's own round trip, so that a distant server is not taken for a busy one. Start
 * with {0}. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct pace {
    /* When the server last took or gave bytes, or was given work while idle. */
    uint64_t progress_us;
    /* The shortest of late; 0 until one is known. */
    uint64_t round_trip_us;
    bool timing; /* since `progress_us`, for a round trip */
};

/* An idle server is given work. */
static inline void pace_begin(struct pace *pace, uint64_t now_us)
{
    pace->progress_us = now_us;
    pace->timing = true;
}

/* The server has taken bytes, or has `spoken`. */
static inline void pace_progress(struct pace *pace, uint64_t now_us, bool sent_data)
{
    if (pace->timing && sent_data) {
        uint64_t taken_us = now_us - pace->progress_us + 1;
        /* It falls at once and rises slowly, as after a change of the route. */
        uint64_t most_us = pace->round_trip_us + pace->round_trip_us / 64 + 1;
        pace->round_trip_us = pace->round_trip_us && taken_us > most_us ? most_us : taken_us;
    }
    pace->timing = false;
    pace->progress_us = now_us;
}

/* For a server that owes a reply. */
static inline bool pace_is_behind(const struct pace *pace, uint64_t now_us)
{
    return pace->round_trip_us && now_us - pace->progress_us > 2 * pace->round_trip_us;
}
