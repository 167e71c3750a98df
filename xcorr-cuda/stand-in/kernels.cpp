// Modules and launches. The real kernels' source runs one thread after another, last thread first. No kernel has a
// barrier or shared memory, so that is a legal schedule.

#include <algorithm>
#include <cmath>
#include <cstring>
#include <map>
#include <string>
#include <tuple>

#include "stand_in.h"

namespace device {

#define __device__
#define __global__

using std::max;
using std::min;

struct float2 { float x, y; };
struct Index { unsigned x; };

static thread_local Index blockIdx, blockDim, threadIdx;

template <typename To, typename From>
static To bits_as(From from) {
    To to;
    memcpy(&to, &from, sizeof to);
    return to;
}

static float __uint_as_float(unsigned bits) { return bits_as<float>(bits); }
static unsigned __float_as_uint(float number) { return bits_as<unsigned>(number); }
static unsigned atomicAdd(unsigned* sum, unsigned term) { return (*sum += term) - term; }
static void atomicMax(unsigned* highest, unsigned value) { *highest = max(*highest, value); }

#include "../kernels/records.cu"
#include "../kernels/spectra.cu"
#include "../kernels/norms.cu"
#include "../kernels/search.cu"

}  // namespace device

// Copies a launch's parameters, as the driver does, and gives the work to queue.
using Kernel = std::function<std::function<void()>(Card*, unsigned, unsigned, void**)>;

template <typename... Pointers>
static Kernel launcher(void (*kernel)(device::Args, Pointers...)) {
    return [kernel](Card* card, unsigned blocks, unsigned threads, void** parameters) {
        auto next = [&] { return *parameters++; };
        device::Args args = *static_cast<device::Args*>(next());
        std::tuple<Pointers...> buffers{*static_cast<Pointers*>(next())...};
        return [=] {
            std::apply([&](auto... buffer) {
                (require_on_card(card, buffer, sizeof *buffer), ...);
                device::blockDim.x = threads;
                for (unsigned block = blocks; block-- > 0;) {
                    device::blockIdx.x = block;
                    for (unsigned thread = threads; thread-- > 0;) {
                        device::threadIdx.x = thread;
                        kernel(args, buffer...);
                    }
                }
            }, buffers);
        };
    };
}

struct Function {
    Card* card;
    Kernel kernel;
};

using Module = std::map<std::string, Function>;

extern "C" {

Result cuModuleLoadData(Module** module, const void* image) {
    if (memcmp(image, "\177ELF", 4) != 0) return INVALID_IMAGE;
#define ENTRY(name) {#name, {current(), launcher(device::name)}}
    *module = new Module{ENTRY(load_patches), ENTRY(measure_tiles), ENTRY(sum_columns),        ENTRY(sum_rows),
                         ENTRY(bound_scores), ENTRY(write_scores),  ENTRY(collect_candidates), ENTRY(multiply_spectra)};
    current()->counters[LIVE_OBJECTS]++;
    return SUCCESS;
}

Result cuModuleGetFunction(Function** function, Module* module, const char* name) {
    if (!module->count(name)) return NOT_FOUND;
    *function = &module->at(name);
    return SUCCESS;
}

Result cuModuleUnload(Module* module) {
    require(module->begin()->second.card == current(), "a module is unloaded in its context");
    current()->counters[LIVE_OBJECTS]--;
    delete module;
    return SUCCESS;
}

Result cuLaunchKernel(Function* function, unsigned grid_x, unsigned grid_y, unsigned grid_z, unsigned block_x,
                      unsigned block_y, unsigned block_z, unsigned shared_bytes, Stream* stream, void** parameters,
                      void** extra) {
    Card* card = current();
    require(function->card == card, "a kernel is launched in its module's context");
    require(grid_x >= 1 && grid_x <= INT32_MAX && block_x >= 1 && block_x <= 1024, "a launch is within the limits");
    require(grid_y == 1 && grid_z == 1 && block_y == 1 && block_z == 1 && shared_bytes == 0 && !extra,
            "a launch has one dimension and no shared memory");
    card->counters[LAUNCHES]++;
    card->launches_left--;
    return enqueue(stream, function->kernel(card, grid_x, block_x, parameters));
}
}
