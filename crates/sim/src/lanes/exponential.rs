//! e to a power in every lane at once, to within two units in the last place.

use std::f64::consts::LOG2_E;

use pulp::Simd;

/// Past these, the result is 0 or infinite.
const LEAST: f64 = -746.0;
const MOST: f64 = 710.0;
/// The logarithm of 2 in two parts. The first is short enough for its multiples to be exact.
const LOG_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
/// Adding this rounds a number, and leaves the whole number in the last bits of the sum.
const ROUNDER: f64 = (3u64 << 51) as f64;
const EXPONENT_BIAS: f64 = 1023.0;
/// 1 / n! from n = 2. The next term is below rounding for a remainder within half of log 2.
const TAYLOR: [f64; 12] = {
    let (mut terms, mut at) = ([0.5; 12], 1);
    while at < terms.len() {
        terms[at] = terms[at - 1] / (at + 2) as f64;
        at += 1;
    }
    terms
};

#[inline(always)]
fn rounded<S: Simd>(simd: S, value: S::f64s, times: f64) -> S::f64s {
    let rounder = simd.splat_f64s(ROUNDER);
    simd.sub_f64s(simd.mul_add_e_f64s(value, simd.splat_f64s(times), rounder), rounder)
}

#[inline(always)]
fn two_to<S: Simd>(simd: S, whole: S::f64s) -> S::f64s {
    let mut value = [simd.add_f64s(whole, simd.splat_f64s(ROUNDER + EXPONENT_BIAS))];
    for bits in bytemuck::cast_slice_mut::<_, u64>(&mut value) {
        *bits <<= f64::MANTISSA_DIGITS - 1;
    }
    value[0]
}

/// The cubic in `x` with four of the series' terms, from `first`.
#[inline(always)]
fn cubic<S: Simd>(simd: S, x: S::f64s, square: S::f64s, first: usize) -> S::f64s {
    let low = simd.mul_add_e_f64s(simd.splat_f64s(TAYLOR[first + 1]), x, simd.splat_f64s(TAYLOR[first]));
    let high = simd.mul_add_e_f64s(simd.splat_f64s(TAYLOR[first + 3]), x, simd.splat_f64s(TAYLOR[first + 2]));
    simd.mul_add_e_f64s(high, square, low)
}

/// The caller must look for an undefined power.
#[inline(always)]
pub(super) fn exp<S: Simd>(simd: S, power: S::f64s) -> S::f64s {
    let power = simd.min_f64s(simd.max_f64s(power, simd.splat_f64s(LEAST)), simd.splat_f64s(MOST));
    let doublings = rounded(simd, power, LOG2_E);
    let x = simd.mul_add_e_f64s(doublings, simd.splat_f64s(-LOG_2[0]), power);
    let x = simd.mul_add_e_f64s(doublings, simd.splat_f64s(-LOG_2[1]), x);

    let square = simd.mul_f64s(x, x);
    let fourth = simd.mul_f64s(square, square);
    let tail = simd.mul_add_e_f64s(cubic(simd, x, square, 8), fourth, cubic(simd, x, square, 4));
    let tail = simd.mul_add_e_f64s(tail, fourth, cubic(simd, x, square, 0));
    let rest = simd.add_f64s(simd.mul_add_e_f64s(tail, square, x), simd.splat_f64s(1.0));

    // In two halves, since the whole power of 2 may be beyond a double.
    let half = rounded(simd, doublings, 0.5);
    simd.mul_f64s(simd.mul_f64s(rest, two_to(simd, half)), two_to(simd, simd.sub_f64s(doublings, half)))
}

#[cfg(test)]
mod tests {
    use pulp::WithSimd;

    use super::*;
    use crate::lanes::{Isa, per_lane, vectorised};

    #[test]
    fn it_agrees_with_the_standard_library_in_every_instruction_set() {
        let powers = (-75_000..72_000).map(|step| f64::from(step) / 100.0);
        for power in powers.chain([0.0, 1e-300, 709.782, f64::INFINITY, f64::NEG_INFINITY]) {
            for isa in Isa::available() {
                let power = &power;
                let found = vectorised!(isa, |simd: S, power: &'a f64| -> f64 {
                    per_lane::<S>(exp(simd, simd.splat_f64s(*power)))[0]
                });
                assert!(found.to_bits().abs_diff(power.exp().to_bits()) <= 2, "{power}: {found}");
            }
        }
    }
}
