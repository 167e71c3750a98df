// What the stand-in's parts share. A call that NVIDIA's documentation does not allow aborts the process.
#pragma once

#include <atomic>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <mutex>
#include <vector>

enum Result { SUCCESS = 0, OUT_OF_MEMORY = 2, NO_DEVICE = 100, INVALID_IMAGE = 200, NOT_FOUND = 500, LAUNCH_FAILED = 719 };

// The tests read these by number.
enum Counter { LAUNCHES, BYTES_UP, BYTES_DOWN, LIVE_OBJECTS, REFUSED_ALLOCATIONS, RANGES, COUNTERS };

// A card, which is also its primary context.
struct Card {
    std::atomic<int64_t> counters[COUNTERS] = {};
    std::atomic<int64_t> retains{0}, allocated{0};
    std::atomic<int64_t> capacity{int64_t(1) << 31}, launches_left{INT64_MAX};

    bool is_lost() const { return launches_left < 0; }
};

// Nothing that is queued runs until something waits for it.
struct Stream {
    Card* card;
    std::vector<std::function<void()>> pending;
};

inline void require(bool holds, const char* rule) {
    if (!holds) {
        fprintf(stderr, "CUDA stand-in: broken rule: %s\n", rule);
        abort();
    }
}

// The calling thread's context.
Card* current();

// Fails on a card that is lost.
Result enqueue(Stream* stream, std::function<void()> work);

// Requires that these bytes lie in one live allocation of the card.
void require_on_card(Card* card, const void* start, size_t bytes);
