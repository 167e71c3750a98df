// From a numerator and a norm to a score with its margin.

@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> patches: array<Patch>;
@group(0) @binding(3) var<storage> measures: array<Measure>;
@group(0) @binding(4) var<storage> norms: array<f32>;
@group(0) @binding(5) var<storage> numerators: array<f32>;

const NO_CELL = 0u;
const FLAT = 1u;
const UNSURE = 2u;
const SCORED = 3u;

// `doubt` bounds a norm's error, from narrowing and quantizing the pixels; `error` adds a numerator's.
struct Rules { item: u32, job: Job, cells: vec2u, hole: vec4u, doubt: f32, error: f32 }
struct Score { kind: u32, value: f32, margin: f32 }

fn rules_of(item: u32) -> Rules {
    let job = jobs[item];
    let measure = measures[job.tile];
    let window = patches[job.tile].window;
    let per_pixel = 1e-7 * bitcast<f32>(measure.largest) + ldexp(1.0, quantum_exponent(measure));
    let doubt = select(0.0, per_pixel * sqrt(f32(window.x * window.y)), measure.largest > 0u);
    let error = job.error * sqrt(f32(measure.energy) / ENERGY_SCALE) + doubt;
    return Rules(item, job, patches[job.tile].cells, patches[job.tile].hole, doubt, error);
}

fn score_at(rules: Rules, y: u32, x: u32) -> Score {
    if y >= rules.cells.x || x >= rules.cells.y || is_inside(rules.hole, y, x) {
        return Score(NO_CELL, 0.0, 0.0);
    }
    let norm = norms[cell_at(rules.job.tile, y, x)];
    if norm * 1.000002 + rules.doubt <= rules.job.zero_norm {
        return Score(FLAT, 0.0, 0.0);
    }
    if norm * 0.999998 - rules.doubt <= rules.job.zero_norm {
        return Score(UNSURE, 0.0, 1.0);
    }
    return Score(SCORED, numerators[float_at(rules.item, y, x)] / norm, rules.error / norm);
}
