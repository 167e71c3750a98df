// 128-bit integers in two's complement, lowest word first. They stand in for f64, which Metal lacks.

fn wide_add(a: vec4u, b: vec4u) -> vec4u {
    var sum = a + b;
    let wrapped = sum < a;
    let first = u32(wrapped.x);
    sum.y += first;
    let second = u32(wrapped.y || sum.y < first);
    sum.z += second;
    sum.w += u32(wrapped.z || sum.z < second);
    return sum;
}

fn wide_subtract(a: vec4u, b: vec4u) -> vec4u {
    return ~wide_add(~a, b);
}

fn wide_negate_if(a: vec4u, condition: bool) -> vec4u {
    return select(a, wide_subtract(vec4u(), a), condition);
}

fn wide_is_negative(a: vec4u) -> bool {
    return a.w >> 31u == 1u;
}

fn wide_product(a: u32, b: u32) -> vec4u {
    let a_parts = vec2u(a & 0xffffu, a >> 16u);
    let low = a_parts * (b & 0xffffu);
    let high = a_parts * (b >> 16u);
    let middle = low.y + (low.x >> 16u);
    let crossed = high.x + (middle & 0xffffu);
    return vec4u(a * b, high.y + (middle >> 16u) + (crossed >> 16u), 0u, 0u);
}

// For an `a` of up to 96 bits that is not negative.
fn wide_times(a: vec4u, b: u32) -> vec4u {
    let outer = vec4u(wide_product(a.x, b).xy, wide_product(a.z, b).xy);
    return wide_add(outer, vec4u(0u, wide_product(a.y, b).xy, 0u));
}

// Bits `start` to `start + 31` of a word, which may lie beyond it on either side.
fn bits_from(word: u32, start: i32) -> u32 {
    let moved = select(word << (u32(-start) & 31u), word >> (u32(start) & 31u), start >= 0);
    return select(0u, moved, abs(start) < 32);
}

// A 64-bit number times 2^shift, rounded towards 0.
fn wide_shifted(number: vec2u, shift: i32) -> vec4u {
    return vec4u(
        bits_from(number.x, -shift) | bits_from(number.y, -32 - shift),
        bits_from(number.x, 32 - shift) | bits_from(number.y, -shift),
        bits_from(number.x, 64 - shift) | bits_from(number.y, 32 - shift),
        bits_from(number.x, 96 - shift) | bits_from(number.y, 64 - shift),
    );
}

// a * 2^scale, rounded to nearest by hand, as a shader's conversion may round either way.
fn wide_to_f32(a: vec4u, scale: i32) -> f32 {
    var words = wide_negate_if(a, wide_is_negative(a));
    var exponent = 127 + scale;
    if words.w == 0u && words.z == 0u {
        words = vec4u(0u, 0u, words.xy);
        exponent -= 64;
    }
    if words.w == 0u {
        words = vec4u(0u, words.xyz);
        exponent -= 32;
    }
    let zeros = i32(countLeadingZeros(words.w));
    let leading = bits_from(words.w, -zeros) | bits_from(words.z, 32 - zeros);
    let magnitude = ldexp(f32((leading >> 8u) + ((leading >> 7u) & 1u)) / 8388608.0, max(exponent - zeros, -126));
    return select(magnitude, -magnitude, wide_is_negative(a));
}
