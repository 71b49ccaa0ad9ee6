//! The arithmetic of an implicit step, in every lane.

use pulp::{Simd, WithSimd};

use super::step::size_of_each;
use super::{Block, Isa, PerLane, Step, vector, vectorised};
use crate::tape::Slot;

/// One step of Gaussian elimination on the rows of a [`Block`].
#[derive(Clone, Copy)]
pub(crate) enum Elimination {
    /// Puts 1 over a row in its place.
    Invert(u32),
    /// Multiplies the first row by the second.
    Scale(u32, u32),
    /// Takes the product of the second and third rows from the first.
    Subtract(u32, u32, u32),
}

pub(crate) fn eliminate(isa: Isa, block: &mut Block, steps: &[Elimination]) {
    vectorised!(isa, |simd: S, block: &'a mut Block, steps: &'a [Elimination]| -> () {
        let rows = block.vectors::<S>();
        for step in steps {
            match *step {
                Elimination::Invert(to) => {
                    rows[to as usize] = simd.div_f64s(simd.splat_f64s(1.0), rows[to as usize])
                }
                Elimination::Scale(to, by) => {
                    rows[to as usize] = simd.mul_f64s(rows[to as usize], rows[by as usize])
                }
                Elimination::Subtract(to, a, b) => {
                    rows[to as usize] =
                        simd.sub_f64s(rows[to as usize], simd.mul_f64s(rows[a as usize], rows[b as usize]));
                }
            }
        }
    });
}

/// Adds `weight` of some slots to some rows, each pair in turn. A value that is not finite adds nothing.
pub(crate) fn add_finite(isa: Isa, to: &mut Block, from: &Block, pairs: &[(usize, Slot)], weight: &PerLane) {
    vectorised!(isa, |simd: S,
                      to: &'a mut Block,
                      from: &'a Block,
                      pairs: &'a [(usize, Slot)],
                      weight: &'a PerLane|
     -> () {
        let (to, from, weight) = (to.vectors::<S>(), from.read::<S>(), vector::<S>(weight));
        for &(row, slot) in pairs {
            let value = from[slot as usize];
            let is_finite = simd.less_than_f64s(size_of_each(simd, value), simd.splat_f64s(f64::INFINITY));
            to[row] = simd.select_f64s(is_finite, simd.mul_add_e_f64s(weight, value, to[row]), to[row]);
        }
    });
}

const MOST_STAGES: usize = 6;

/// The solutions of a step's stages, side by side for each entry.
pub(crate) struct Stages {
    block: Block,
    size: usize,
    isa: Isa,
}

/// A weighted sum of one entry's first stages.
#[inline(always)]
fn weighted<S: Simd>(simd: S, stages: &[S::f64s], weights: &[f64]) -> S::f64s {
    let mut sum = simd.splat_f64s(0.0);
    for (&stage, &weight) in stages.iter().zip(weights) {
        sum = simd.mul_add_e_f64s(simd.splat_f64s(weight), stage, sum);
    }
    sum
}

impl Stages {
    pub fn new(size: usize, isa: Isa) -> Self {
        Self { block: Block::new(MOST_STAGES * size, isa.lanes()), size, isa }
    }

    /// Takes a stage from the first rows of a block.
    pub fn keep(&mut self, stage: usize, from: &Block) {
        let block = &mut self.block;
        vectorised!(self.isa, |_simd: S, block: &'a mut Block, stage: usize, from: &'a Block| -> () {
            for (stages, from) in block.vectors::<S>().chunks_exact_mut(MOST_STAGES).zip(from.read::<S>()) {
                stages[stage] = *from;
            }
        });
    }

    /// Sets the first rows of `out` to those of `base` from `first` on, plus `scale` times a weighted sum
    /// of the first stages.
    pub fn add_to(&self, out: &mut Block, (base, first): (&Block, usize), weights: &[f64], scale: &PerLane) {
        let own = self;
        vectorised!(self.isa, |simd: S,
                               own: &'a Stages,
                               out: &'a mut Block,
                               base: &'a Block,
                               first: usize,
                               weights: &'a [f64],
                               scale: &'a PerLane|
         -> () {
            let (base, scale) = (&base.read::<S>()[first..][..own.size], vector::<S>(scale));
            let entries = own.block.read::<S>().chunks_exact(MOST_STAGES).zip(base);
            for (out, (stages, &base)) in out.vectors::<S>().iter_mut().zip(entries) {
                *out = simd.mul_add_e_f64s(scale, weighted(simd, stages, weights), base);
            }
        });
    }

    /// Gives the step the slopes of a cubic through its ends, whose two bends have these weights.
    pub fn set_cubic(&self, step: &mut Step, bends: &[[f64; 5]; 2]) {
        let block = &self.block;
        vectorised!(self.isa, |simd: S,
                               block: &'a Block,
                               step: &'a mut Step,
                               bends: &'a [[f64; 5]; 2]|
         -> () {
            let per_time = simd.div_f64s(simd.splat_f64s(1.0), vector::<S>(&step.length));
            let (start, end) = (step.start.read::<S>(), step.end.read::<S>());
            let (leaving, arriving) = (step.first_slope.vectors::<S>(), step.last_slope.vectors::<S>());
            for (entry, stages) in block.read::<S>().chunks_exact(MOST_STAGES).enumerate() {
                // The change is taken first, so that a state which does not move has no slope at all.
                let change = simd.sub_f64s(end[entry], start[entry]);
                let (first, second) = (weighted(simd, stages, &bends[0]), weighted(simd, stages, &bends[1]));
                leaving[entry] = simd.mul_f64s(simd.add_f64s(change, first), per_time);
                arriving[entry] =
                    simd.mul_f64s(simd.sub_f64s(change, simd.add_f64s(first, second)), per_time);
            }
        });
    }
}
