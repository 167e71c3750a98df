const MOST_CANDIDATES = 32u;

struct Found {
    best: atomic<u32>,
    dropped: atomic<u32>,
    first_flat: atomic<u32>,
    any_scored: atomic<u32>,
    count: atomic<u32>,
    list: array<array<u32, 3>, MOST_CANDIDATES>,
}

@group(0) @binding(6) var<storage, read_write> results: array<Found>;

// Orders like the number, and is never 0.
fn key_of(number: f32) -> u32 {
    let bits = bitcast<u32>(number);
    return select(bits | 0x80000000u, ~bits, bits >> 31u == 1u);
}

@compute @workgroup_size(GROUP)
fn bound_scores(@builtin(global_invocation_id) id: vec3u) {
    let at = place_of(id.x, runs_in(args.rows), args.cols);
    if at.item >= args.count {
        return;
    }
    let rules = rules_of(at.item);
    var best = 0u;
    var first_flat = 0u;
    var any_scored = 0u;
    for (var y = at.y * RUN; y < min(at.y * RUN + RUN, rules.cells.x); y++) {
        let score = score_at(rules, y, at.x);
        best = max(best, select(0u, key_of(score.value - score.margin), score.kind != NO_CELL));
        first_flat = max(first_flat, select(0u, ~(y * rules.cells.y + at.x), score.kind == FLAT));
        any_scored |= u32(score.kind == SCORED);
    }
    // Looking first spares most threads the contended write.
    if best > atomicLoad(&results[at.item].best) {
        atomicMax(&results[at.item].best, best);
    }
    if first_flat > atomicLoad(&results[at.item].first_flat) {
        atomicMax(&results[at.item].first_flat, first_flat);
    }
    if any_scored > atomicLoad(&results[at.item].any_scored) {
        atomicStore(&results[at.item].any_scored, 1u);
    }
}

@compute @workgroup_size(GROUP)
fn collect_candidates(@builtin(global_invocation_id) id: vec3u) {
    let at = place_of(id.x, runs_in(args.rows), args.cols);
    if at.item >= args.count {
        return;
    }
    let rules = rules_of(at.item);
    let best = atomicLoad(&results[at.item].best);
    var dropped = 0u;
    for (var y = at.y * RUN; y < min(at.y * RUN + RUN, rules.cells.x); y++) {
        let score = score_at(rules, y, at.x);
        let high = score.value + score.margin;
        // The allowance is wider than a tie.
        if score.kind < UNSURE || key_of(high + 1e-6) < best {
            continue;
        }
        if dropped == 0u {
            let slot = atomicAdd(&results[at.item].count, 1u);
            if slot < MOST_CANDIDATES {
                let low = score.value - score.margin;
                results[at.item].list[slot] = array(y * rules.cells.y + at.x, bitcast<u32>(low), bitcast<u32>(high));
                continue;
            }
        }
        dropped = max(dropped, key_of(high));
    }
    if dropped > 0u {
        atomicMax(&results[at.item].dropped, dropped);
    }
}
