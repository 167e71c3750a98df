// Comes before the other files. The records are those of xcorr-gpu's records.rs.

typedef unsigned int u32;
typedef long long i64;

struct Args { u32 count, rows, cols, floats; };
struct Rect { u32 top, left, rows, cols; };

struct Patch {
    double unit, pivot, rest, gain;
    u32 fixed_centre[4];
    Rect content, hole;
    u32 window_rows, window_cols, cell_rows, cell_cols;
    u32 byte_offset, pitch, pixel_type;
    u32 without_f64[5];
};

struct Job { u32 tile, pattern; float zero_norm, error; };

// The bits of the largest magnitude, and the energy in units of 1 / ENERGY_SCALE.
struct Measure { u32 largest, energy; };

constexpr u32 RUN = 32;
constexpr float ENERGY_SCALE = 1073741824.0f;

// A thread's array, and its row and column among `rows` by `cols`.
struct Place { u32 item, y, x; };

__device__ inline Place place_of(u32 rows, u32 cols) {
    u32 thread = blockIdx.x * blockDim.x + threadIdx.x;
    return {thread / cols / rows, thread / cols % rows, thread % cols};
}

__device__ inline u32 runs_in(u32 len) { return (len + RUN - 1) / RUN; }

// A row has room for the cols / 2 + 1 complex numbers of its transform.
__device__ inline u32 float_at(Args args, u32 item, u32 y, u32 x) { return item * args.floats + y * (args.cols + 2) + x; }

__device__ inline u32 cell_at(Args args, u32 item, u32 y, u32 x) { return (item * args.rows + y) * args.cols + x; }

__device__ inline bool is_inside(Rect rect, u32 y, u32 x) { return y - rect.top < rect.rows && x - rect.left < rect.cols; }

// Window sums count pixels in this unit, a power of two that leaves them 29 bits.
__device__ inline float quantum_of(Measure measure) { return __uint_as_float((max(measure.largest >> 23, 67u) - 28) << 23); }
