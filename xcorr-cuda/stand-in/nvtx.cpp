// NVTX ranges, which are only counted.

#include "stand_in.h"

static thread_local int depth;

extern "C" int nvtxRangePushA(const char*) {
    current()->counters[RANGES]++;
    return depth++;
}

extern "C" int nvtxRangePop() {
    require(depth > 0, "a range is pushed before it is popped");
    return --depth;
}
