@group(0) @binding(1) var<storage> tiles: array<f32>;
@group(0) @binding(2) var<storage, read_write> measures: array<array<atomic<u32>, 2>>;

@compute @workgroup_size(GROUP)
fn measure_tiles(@builtin(global_invocation_id) id: vec3u) {
    let at = place_of(id.x, runs_in(args.rows), args.cols);
    if at.item >= args.count {
        return;
    }
    var largest = 0.0;
    var energy = 0.0;
    for (var y = at.y * RUN; y < min(at.y * RUN + RUN, args.rows); y++) {
        let value = tiles[float_at(at.item, y, at.x)];
        largest = max(largest, abs(value));
        energy += value * value;
    }
    if largest > 0.0 {
        atomicMax(&measures[at.item][0], bitcast<u32>(largest));
        atomicAdd(&measures[at.item][1], u32(energy * ENERGY_SCALE * 1.001) + 1u);
    }
}
