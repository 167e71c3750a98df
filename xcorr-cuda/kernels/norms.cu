// Each window's norm, from running sums in integers, which cannot drift.

// Of quantized values, and of the two halves of their squares.
struct Sums {
    i64 values, low_squares, high_squares;

    __device__ void add(Sums other, int sign) {
        values += sign * other.values;
        low_squares += sign * other.low_squares;
        high_squares += sign * other.high_squares;
    }
};

extern "C" __global__ void measure_tiles(Args args, const float* tiles, Measure* measures) {
    Place at = place_of(runs_in(args.rows), args.cols);
    if (at.item >= args.count) return;
    float largest = 0.0f, energy = 0.0f;
    for (u32 y = at.y * RUN; y < min(at.y * RUN + RUN, args.rows); y++) {
        float value = tiles[float_at(args, at.item, y, at.x)];
        largest = fmaxf(largest, fabsf(value));
        energy += value * value;
    }
    if (largest > 0.0f) {
        atomicMax(&measures[at.item].largest, __float_as_uint(largest));
        atomicAdd(&measures[at.item].energy, u32(energy * ENERGY_SCALE * 1.001f) + 1);
    }
}

// Hands `store` the sum of `window` terms from each place of a thread's run. Terms from `len` on are padding.
template <typename Term, typename Store>
__device__ inline void slide(u32 run, u32 window, u32 cells, u32 len, Term term, Store store) {
    u32 start = run * max(RUN, window), end = min(start + max(RUN, window), cells);
    Sums sums = {0, 0, 0};
    for (u32 entering = start; start < end && entering + 1 < end + window; entering++) {
        if (entering < len) sums.add(term(entering), 1);
        if (entering + 1 >= start + window) {
            store(entering + 1 - window, sums);
            sums.add(term(entering + 1 - window), -1);
        }
    }
}

extern "C" __global__ void sum_columns(Args args, const Patch* patches, const Measure* measures, const float* tiles,
                                       Sums* column_sums) {
    Place at = place_of(runs_in(args.rows), args.cols);
    if (at.item >= args.count) return;
    float scale = 1.0f / quantum_of(measures[at.item]);
    auto term = [&](u32 y) {
        i64 value = i64(rintf(tiles[float_at(args, at.item, y, at.x)] * scale));
        return Sums{value, value * value & 0xffffffffLL, value * value >> 32};
    };
    auto store = [&](u32 y, Sums sums) { column_sums[cell_at(args, at.item, y, at.x)] = sums; };
    slide(at.y, patches[at.item].window_rows, patches[at.item].cell_rows, args.rows, term, store);
}

extern "C" __global__ void sum_rows(Args args, const Patch* patches, const Measure* measures, const Sums* column_sums,
                                    float* norms) {
    Place at = place_of(runs_in(args.cols), args.rows);
    u32 y = at.x;
    if (at.item >= args.count || y >= patches[at.item].cell_rows) return;
    const Patch& patch = patches[at.item];
    double per_pixel = 1.0 / (patch.window_rows * patch.window_cols);
    float quantum = quantum_of(measures[at.item]);
    auto term = [&](u32 x) { return column_sums[cell_at(args, at.item, y, x)]; };
    auto store = [&](u32 x, Sums sums) {
        double values = double(sums.values), squares = double(sums.high_squares) * 4294967296.0 + double(sums.low_squares);
        norms[cell_at(args, at.item, y, x)] = sqrtf(fmaxf(float(squares - values * values * per_pixel), 0.0f)) * quantum;
    };
    slide(at.y, patch.window_cols, patch.cell_cols, args.cols, term, store);
}
