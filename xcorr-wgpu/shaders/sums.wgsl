// Sums of quantized values and of their squares. In memory they keep 64 and 96 bits.

struct Sums { values: vec4u, squares: vec4u }
struct StoredSums { values: vec2u, squares: vec2u, squares_top: u32 }

fn sums_add(a: Sums, b: Sums) -> Sums {
    return Sums(wide_add(a.values, b.values), wide_add(a.squares, b.squares));
}

fn sums_subtract(a: Sums, b: Sums) -> Sums {
    return Sums(wide_subtract(a.values, b.values), wide_subtract(a.squares, b.squares));
}
