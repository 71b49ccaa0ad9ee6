//! Runs a tape on any instruction set.

use epical_model::{Binary, Series, Unary};
use pulp::Simd;

use super::exponential::exp;
use super::{MOST_LANES, PerLane, per_lane, vector};
use crate::tape::{Shape, Slot, Tape};

/// A machine's memory, read and written without bounds checks. If it is `CAREFUL`, a factor of 0 makes
/// a product or quotient 0 even if the rest of it is undefined.
struct Unchecked<'m, S: Simd, const CAREFUL: bool>(S, &'m mut [S::f64s]);

impl<S: Simd, const CAREFUL: bool> Unchecked<'_, S, CAREFUL> {
    #[inline(always)]
    fn get(&self, slot: Slot) -> S::f64s {
        // SAFETY: `execute` makes the only `Unchecked`, after checking that the memory covers the
        // tape's extent, and every slot that it is given comes from that tape.
        unsafe { *self.1.get_unchecked(slot as usize) }
    }

    #[inline(always)]
    fn set(&mut self, slot: Slot, value: S::f64s) {
        // SAFETY: as in `get`.
        unsafe { *self.1.get_unchecked_mut(slot as usize) = value }
    }

    /// `value`, or 0 where `factor` is.
    #[inline(always)]
    fn unless_zero(&self, factor: S::f64s, value: S::f64s) -> S::f64s {
        let zero = self.0.splat_f64s(0.0);
        if CAREFUL { self.0.select_f64s(self.0.equal_f64s(factor, zero), zero, value) } else { value }
    }

    #[inline(always)]
    fn add_product(&self, sum: S::f64s, a: Slot, b: Slot) -> S::f64s {
        let (a, b) = (self.get(a), self.get(b));
        self.0.mul_add_e_f64s(self.unless_zero(b, a), self.unless_zero(a, b), sum)
    }

    #[inline(always)]
    fn dots<const TERMS: usize>(&mut self, slots: &[Slot]) {
        for op in slots.chunks_exact(2 * TERMS + 1) {
            let (a, b) = (self.get(op[1]), self.get(op[2]));
            let mut sum = self.0.mul_f64s(self.unless_zero(b, a), self.unless_zero(a, b));
            for term in 1..TERMS {
                sum = self.add_product(sum, op[2 * term + 1], op[2 * term + 2]);
            }
            self.set(op[0], sum);
        }
    }

    /// Long sums run in four strands, so that each addition need not wait for the last.
    #[inline(always)]
    fn long<const WIDTH: usize>(&mut self, op: &[Slot], weights: &[f64]) {
        let mut sums = [self.0.splat_f64s(0.0); 4];
        let fours = op[1..].chunks_exact(4 * WIDTH);
        let mut term = 0;
        let rest = fours.remainder();
        for four in fours {
            for (strand, sum) in sums.iter_mut().enumerate() {
                *sum = self.add_term::<WIDTH>(*sum, &four[strand * WIDTH..], weights.get(term + strand));
            }
            term += 4;
        }
        for operands in rest.chunks_exact(WIDTH) {
            sums[0] = self.add_term::<WIDTH>(sums[0], operands, weights.get(term));
            term += 1;
        }
        self.set(
            op[0],
            self.0.add_f64s(self.0.add_f64s(sums[1], sums[2]), self.0.add_f64s(sums[3], sums[0])),
        );
    }

    #[inline(always)]
    fn add_term<const WIDTH: usize>(&self, sum: S::f64s, operands: &[Slot], weight: Option<&f64>) -> S::f64s {
        match (WIDTH, weight) {
            (2, _) => self.add_product(sum, operands[0], operands[1]),
            (_, Some(weight)) => {
                self.0.mul_add_e_f64s(self.0.splat_f64s(*weight), self.get(operands[0]), sum)
            }
            _ => self.0.add_f64s(self.get(operands[0]), sum),
        }
    }

    /// For the rare operations that have no vector form.
    #[inline(always)]
    fn lane_by_lane<const OPERANDS: usize>(
        &mut self,
        slots: &[Slot],
        apply: impl Fn([f64; OPERANDS]) -> f64,
    ) {
        for op in slots.chunks_exact(OPERANDS + 1) {
            let operands: [PerLane; OPERANDS] = std::array::from_fn(|at| per_lane::<S>(self.get(op[at + 1])));
            let mut result = [0.0; MOST_LANES];
            for (lane, value) in result[..S::F64_LANES].iter_mut().enumerate() {
                *value = apply(operands.map(|operand| operand[lane]));
            }
            self.set(op[0], vector::<S>(&result));
        }
    }

    #[inline(always)]
    fn binaries(&mut self, op: Binary, slots: &[Slot]) {
        let simd = self.0;
        for &[to, a, b] in slots.as_chunks().0 {
            let (a, b) = (self.get(a), self.get(b));
            let (zero, one) = (simd.splat_f64s(0.0), simd.splat_f64s(1.0));
            let value = match op {
                Binary::Subtract => simd.sub_f64s(a, b),
                Binary::Divide => self.unless_zero(a, simd.div_f64s(a, b)),
                Binary::Min => self.defined(a, b, simd.min_f64s(a, b)),
                Binary::Max => self.defined(a, b, simd.max_f64s(a, b)),
                _ => self.defined(a, b, simd.select_f64s(simd.less_than_f64s(a, b), one, zero)),
            };
            self.set(to, value);
        }
    }

    /// `value`, or undefined where `a` or `b` is.
    #[inline(always)]
    fn defined(&self, a: S::f64s, b: S::f64s, value: S::f64s) -> S::f64s {
        let value = self.0.select_f64s(self.0.equal_f64s(a, a), value, a);
        self.0.select_f64s(self.0.equal_f64s(b, b), value, b)
    }
}

#[inline(always)]
pub(super) fn execute<S: Simd, const CAREFUL: bool>(
    simd: S,
    memory: &mut [S::f64s],
    tape: &Tape,
    series: &[Series],
) {
    let (runs, mut all_slots, mut weights, extent) = tape.parts();
    assert!(memory.len() >= extent);
    let mut memory = Unchecked::<S, CAREFUL>(simd, memory);
    for &(shape, count) in runs {
        let (width, slots);
        width = shape.operands() + 1;
        (slots, all_slots) = all_slots.split_at(count * width);
        match shape {
            Shape::Dot(1) => memory.dots::<1>(slots),
            Shape::Dot(2) => memory.dots::<2>(slots),
            Shape::Dot(3) => memory.dots::<3>(slots),
            Shape::Dot(4) => memory.dots::<4>(slots),
            Shape::Dot(5) => memory.dots::<5>(slots),
            Shape::Dot(6) => memory.dots::<6>(slots),
            Shape::Dot(7) => memory.dots::<7>(slots),
            Shape::Dot(8) => memory.dots::<8>(slots),
            Shape::Dot(_) | Shape::Sum(_) | Shape::Weighted(_) => {
                for op in 0..count {
                    let op = &slots[op * width..][..width];
                    match shape {
                        Shape::Dot(_) => memory.long::<2>(op, &[]),
                        Shape::Sum(_) => memory.long::<1>(op, &[]),
                        _ => {
                            memory.long::<1>(op, &weights[..width - 1]);
                            weights = &weights[width - 1..];
                        }
                    }
                }
            }
            Shape::Binary(
                op @ (Binary::Subtract | Binary::Divide | Binary::Min | Binary::Max | Binary::Less),
            ) => {
                memory.binaries(op, slots);
            }
            Shape::Binary(op) => memory.lane_by_lane(slots, |[a, b]| op.apply(a, b)),
            Shape::Unary(Unary::Exp) => {
                for &[to, power] in slots.as_chunks().0 {
                    let power = memory.get(power);
                    memory.set(to, memory.defined(power, power, exp(simd, power)));
                }
            }
            Shape::Unary(op) => memory.lane_by_lane(slots, |[x]| op.apply(x)),
            Shape::Series(number) => memory.lane_by_lane(slots, |[time]| series[number].at(time)),
            Shape::Select => {
                for &[to, condition, yes, no] in slots.as_chunks().0 {
                    let condition = memory.get(condition);
                    let is_false = simd.equal_f64s(condition, simd.splat_f64s(0.0));
                    let value = simd.select_f64s(is_false, memory.get(no), memory.get(yes));
                    memory.set(to, memory.defined(condition, condition, value));
                }
            }
        }
    }
}
