// Comes before every kernel. The records are those of xcorr-gpu's records.rs.

struct Args { count: u32, rows: u32, cols: u32, floats: u32 }

struct Patch {
    for_f64: array<vec4u, 2>,
    centre: vec4u,
    content: vec4u,
    hole: vec4u,
    window: vec2u,
    cells: vec2u,
    byte_offset: u32,
    pitch: u32,
    pixel_type: u32,
    shift: i32,
    fixed_gain: f32,
}

struct Job { tile: u32, pattern: u32, zero_norm: f32, error: f32 }

// The bits of the largest magnitude, and the energy in units of 1 / ENERGY_SCALE.
struct Measure { largest: u32, energy: u32 }

const GROUP = 256u;
const RUN = 32u;
const ENERGY_SCALE = 1073741824.0;

@group(0) @binding(0) var<uniform> args: Args;

// A thread's array, and its row and column among `rows` by `cols`.
struct Place { item: u32, y: u32, x: u32 }

fn place_of(thread: u32, rows: u32, cols: u32) -> Place {
    return Place(thread / cols / rows, thread / cols % rows, thread % cols);
}

fn runs_in(len: u32) -> u32 {
    return (len + RUN - 1u) / RUN;
}

// Row y and row y + rows / 2 are the real and imaginary parts of one complex row.
fn float_at(item: u32, y: u32, x: u32) -> u32 {
    let upper = args.rows / 2u;
    return item * args.floats + (y % upper * args.cols + x) * 2u + y / upper;
}

fn cell_at(item: u32, y: u32, x: u32) -> u32 {
    return (item * args.rows + y) * args.cols + x;
}

fn is_inside(rect: vec4u, y: u32, x: u32) -> bool {
    return y - rect.x < rect.z && x - rect.y < rect.w;
}

// Window sums count pixels in units of 2 to this power, which leaves them 29 bits.
fn quantum_exponent(measure: Measure) -> i32 {
    return max(i32(measure.largest >> 23u) - 127, -60) - 28;
}

fn times(a: vec2f, b: vec2f) -> vec2f {
    return vec2f(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}
