// From numerators and norms to candidates, or to a surface.

constexpr u32 MOST_CANDIDATES = 32;

struct Candidate { u32 index; float low, high; };
struct Found { u32 best, dropped, first_flat, any_scored, count; Candidate list[MOST_CANDIDATES]; };

enum Kind { NO_CELL, FLAT, UNSURE, SCORED };
struct Score { Kind kind; float value, margin; };

// One job's surface.
struct Surface {
    Args args;
    Job job;
    const Patch& patch;
    const float* norms;
    const float* numerators;
    // `doubt` bounds a norm's error, from narrowing, quantizing and cancellation; `error` adds a numerator's.
    float doubt, error;

    __device__ Surface(Args args, u32 item, const Job* jobs, const Patch* patches, const Measure* measures,
                       const float* norms, const float* numerators)
        : args(args), job(jobs[item]), patch(patches[job.tile]), norms(norms + cell_at(args, job.tile, 0, 0)),
          numerators(numerators + float_at(args, item, 0, 0)) {
        Measure measure = measures[job.tile];
        float per_pixel = 1e-7f * __uint_as_float(measure.largest) + quantum_of(measure);
        doubt = measure.largest > 0 ? per_pixel * sqrtf(float(patch.window_rows * patch.window_cols)) : 0.0f;
        error = job.error * sqrtf(float(measure.energy) / ENERGY_SCALE) + doubt;
    }

    __device__ Score at(u32 y, u32 x) const {
        if (y >= patch.cell_rows || x >= patch.cell_cols || is_inside(patch.hole, y, x)) return {NO_CELL, 0.0f, 0.0f};
        float norm = norms[cell_at(args, 0, y, x)];
        if (norm * 1.000002f + doubt <= job.zero_norm) return {FLAT, 0.0f, 0.0f};
        if (norm * 0.999998f - doubt <= job.zero_norm) return {UNSURE, 0.0f, 1.0f};
        return {SCORED, numerators[float_at(args, 0, y, x)] / norm, error / norm};
    }
};

// Orders like the number, and is never 0.
__device__ inline u32 key_of(float number) {
    u32 bits = __float_as_uint(number);
    return bits >> 31 ? ~bits : bits | 0x80000000u;
}

// Looking first spares most threads the contended write.
__device__ inline void raise_to(u32* highest, u32 value) {
    if (value > *static_cast<volatile u32*>(highest)) atomicMax(highest, value);
}

extern "C" __global__ void bound_scores(Args args, const Job* jobs, const Patch* patches, const Measure* measures,
                                        const float* norms, const float* numerators, Found* results) {
    Place at = place_of(runs_in(args.rows), args.cols);
    if (at.item >= args.count) return;
    Surface surface(args, at.item, jobs, patches, measures, norms, numerators);
    u32 best = 0, first_flat = 0, any_scored = 0;
    for (u32 y = at.y * RUN; y < at.y * RUN + RUN; y++) {
        Score score = surface.at(y, at.x);
        if (score.kind != NO_CELL) best = max(best, key_of(score.value - score.margin));
        if (score.kind == FLAT) first_flat = max(first_flat, ~(y * surface.patch.cell_cols + at.x));
        any_scored |= score.kind == SCORED;
    }
    raise_to(&results[at.item].best, best);
    raise_to(&results[at.item].first_flat, first_flat);
    raise_to(&results[at.item].any_scored, any_scored);
}

extern "C" __global__ void collect_candidates(Args args, const Job* jobs, const Patch* patches, const Measure* measures,
                                              const float* norms, const float* numerators, Found* results) {
    Place at = place_of(runs_in(args.rows), args.cols);
    if (at.item >= args.count) return;
    Surface surface(args, at.item, jobs, patches, measures, norms, numerators);
    Found& found = results[at.item];
    u32 best = found.best, dropped = 0;
    for (u32 y = at.y * RUN; y < at.y * RUN + RUN; y++) {
        Score score = surface.at(y, at.x);
        float high = score.value + score.margin;
        // The allowance is wider than a tie.
        if (score.kind < UNSURE || key_of(high + 1e-6f) < best) continue;
        u32 slot = dropped == 0 ? atomicAdd(&found.count, 1u) : MOST_CANDIDATES;
        if (slot < MOST_CANDIDATES) {
            found.list[slot] = {y * surface.patch.cell_cols + at.x, score.value - score.margin, high};
        } else {
            dropped = max(dropped, key_of(high));
        }
    }
    raise_to(&found.dropped, dropped);
}

// Writes 2 for a score that the host must redo, and 3 for no cell. A margin is for the worst case, and an eighth of
// it is still several times any error seen.
extern "C" __global__ void write_scores(Args args, const Job* jobs, const Patch* patches, const Measure* measures,
                                        const float* norms, const float* numerators, float* scores) {
    Place at = place_of(args.rows, args.cols);
    if (at.item >= args.count) return;
    Score score = Surface(args, at.item, jobs, patches, measures, norms, numerators).at(at.y, at.x);
    float trusted = score.margin <= 8e-4f ? fminf(fmaxf(score.value, -1.0f), 1.0f) : 2.0f;
    scores[cell_at(args, at.item, at.y, at.x)] = score.kind == NO_CELL ? 3.0f : trusted;
}
