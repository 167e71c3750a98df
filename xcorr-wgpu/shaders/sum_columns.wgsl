@group(0) @binding(1) var<storage> patches: array<Patch>;
@group(0) @binding(2) var<storage> measures: array<Measure>;
@group(0) @binding(3) var<storage> tiles: array<f32>;
@group(0) @binding(4) var<storage, read_write> column_sums: array<StoredSums>;

// What a window reaches beyond the array is padding.
fn term(at: Place, y: u32, scale: f32) -> Sums {
    if y >= args.rows {
        return Sums();
    }
    let value = round(tiles[float_at(at.item, y, at.x)] * scale);
    let magnitude = u32(abs(value));
    return Sums(wide_negate_if(vec4u(magnitude, 0u, 0u, 0u), value < 0.0), wide_product(magnitude, magnitude));
}

@compute @workgroup_size(GROUP)
fn sum_columns(@builtin(global_invocation_id) id: vec3u) {
    let at = place_of(id.x, runs_in(args.rows), args.cols);
    if at.item >= args.count {
        return;
    }
    let window = patches[at.item].window.x;
    let run = max(RUN, window);
    let end = min(at.y * run + run, patches[at.item].cells.x);
    let scale = ldexp(1.0, -quantum_exponent(measures[at.item]));
    var sums = Sums();
    for (var y = at.y * run; at.y * run < end && y + 1u < end + window; y++) {
        sums = sums_add(sums, term(at, y, scale));
        if y + 1u >= at.y * run + window {
            let top = y + 1u - window;
            column_sums[cell_at(at.item, top, at.x)] = StoredSums(sums.values.xy, sums.squares.xy, sums.squares.z);
            sums = sums_subtract(sums, term(at, top, scale));
        }
    }
}
