@group(0) @binding(1) var<storage> jobs: array<Job>;
@group(0) @binding(2) var<storage> tiles: array<vec2f>;
@group(0) @binding(3) var<storage> patterns: array<vec2f>;
@group(0) @binding(4) var<storage, read_write> products: array<vec2f>;

@compute @workgroup_size(GROUP)
fn multiply_spectra(@builtin(global_invocation_id) id: vec3u) {
    let len = args.floats / 2u;
    let at = place_of(id.x, 1u, len);
    if at.item < args.count {
        let job = jobs[at.item];
        products[id.x] = times(tiles[job.tile * len + at.x], patterns[job.pattern * len + at.x] * vec2f(1.0, -1.0));
    }
}
