@group(0) @binding(1) var<storage> patches: array<Patch>;
@group(0) @binding(2) var<storage> measures: array<Measure>;
@group(0) @binding(3) var<storage> column_sums: array<StoredSums>;
@group(0) @binding(4) var<storage, read_write> norms: array<f32>;

fn column(item: u32, y: u32, x: u32) -> Sums {
    if x >= args.cols {
        return Sums();
    }
    let stored = column_sums[cell_at(item, y, x)];
    let extension = 0u - (stored.values.y >> 31u);
    return Sums(vec4u(stored.values, extension, extension), vec4u(stored.squares, stored.squares_top, 0u));
}

// count * squares - values^2 is exact, so a constant window's norm is 0.
fn norm_of(sums: Sums, count: u32) -> f32 {
    let values = wide_negate_if(sums.values, wide_is_negative(sums.values));
    let squared = wide_add(wide_times(values, values.x), vec4u(0u, wide_times(values, values.y).xyz));
    return sqrt(wide_to_f32(wide_subtract(wide_times(sums.squares, count), squared), 0) / f32(count));
}

@compute @workgroup_size(GROUP)
fn sum_rows(@builtin(global_invocation_id) id: vec3u) {
    let at = place_of(id.x, runs_in(args.cols), args.rows);
    let y = at.x;
    if at.item >= args.count || y >= patches[at.item].cells.x {
        return;
    }
    let window = patches[at.item].window;
    let run = max(RUN, window.y);
    let end = min(at.y * run + run, patches[at.item].cells.y);
    let quantum = ldexp(1.0, quantum_exponent(measures[at.item]));
    var sums = Sums();
    for (var x = at.y * run; at.y * run < end && x + 1u < end + window.y; x++) {
        sums = sums_add(sums, column(at.item, y, x));
        if x + 1u >= at.y * run + window.y {
            let left = x + 1u - window.y;
            norms[cell_at(at.item, y, left)] = norm_of(sums, window.x * window.y) * quantum;
            sums = sums_subtract(sums, column(at.item, y, left));
        }
    }
}
