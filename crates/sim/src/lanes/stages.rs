//! The stages of an explicit method in van der Houwen's form, in every lane.

use bytemuck::cast_slice_mut;
use pulp::{Simd, WithSimd};

use super::native::{Native, Stage};
use super::step::{LEAST, size_of_each};
use super::{Block, Machine, Routine, Step, vector, vectorised};
use crate::tape::Layout;

/// What one stage adds, as multiples of the step's length.
pub(crate) struct Weights {
    /// Its place in the step.
    pub time: f64,
    /// To the result.
    pub advance: f64,
    /// To the next stage's state, beyond that.
    pub further: f64,
    pub error: f64,
}

impl Weights {
    #[inline(always)]
    fn scaled<S: Simd>(&self, simd: S, step: &Step) -> [S::f64s; 3] {
        let length = vector::<S>(&step.length);
        [
            simd.mul_f64s(simd.splat_f64s(self.advance), length),
            simd.mul_f64s(simd.splat_f64s(self.further), length),
            simd.mul_f64s(simd.splat_f64s(self.error), length),
        ]
    }

    #[inline(always)]
    fn moment<S: Simd>(&self, simd: S, step: &Step) -> S::f64s {
        simd.mul_add_e_f64s(simd.splat_f64s(self.time), vector::<S>(&step.length), vector::<S>(&step.time))
    }
}

#[inline(always)]
fn first_stage<S: Simd>(simd: S, memory: &mut [S::f64s], step: &mut Step, weights: &Weights) {
    let (size, [advance, further, blame]) = (step.size, weights.scaled(simd, step));
    let (start, slopes) = (&step.start.read::<S>()[..size], &step.first_slope.read::<S>()[..size]);
    let (end, error) = (&mut step.end.vectors::<S>()[..size], &mut step.error.vectors::<S>()[..size]);
    for (entry, state) in memory[..size].iter_mut().enumerate() {
        let slope = slopes[entry];
        end[entry] = simd.mul_add_e_f64s(advance, slope, start[entry]);
        *state = simd.mul_add_e_f64s(further, slope, end[entry]);
        error[entry] = simd.mul_f64s(blame, slope);
    }
}

#[inline(always)]
fn later_stage<S: Simd>(simd: S, memory: &mut [S::f64s], step: &mut Step, weights: &Weights) {
    let (size, [advance, further, blame]) = (step.size, weights.scaled(simd, step));
    let (states, slopes) = memory[..2 * size].split_at_mut(size);
    let (end, error) = (&mut step.end.vectors::<S>()[..size], &mut step.error.vectors::<S>()[..size]);
    for (entry, (state, &slope)) in states.iter_mut().zip(&*slopes).enumerate() {
        end[entry] = simd.mul_add_e_f64s(advance, slope, end[entry]);
        *state = simd.mul_add_e_f64s(further, slope, end[entry]);
        error[entry] = simd.mul_add_e_f64s(blame, slope, error[entry]);
    }
}

#[inline(always)]
fn arrive<S: Simd>(simd: S, memory: &mut [S::f64s], layout: &Layout, step: &mut Step) {
    memory[layout.time() as usize] = vector::<S>(&step.end_time);
    for (state, end) in memory.iter_mut().zip(step.end.vectors::<S>()) {
        let is_nothing = simd.less_than_f64s(size_of_each(simd, *end), simd.splat_f64s(LEAST));
        *end = simd.select_f64s(is_nothing, simd.splat_f64s(0.0), *end);
        *state = *end;
    }
}

impl Machine<'_> {
    /// Adds a stage's slopes to the result and the error, and puts the machine at the next stage, if
    /// there is one. The first stage's slopes are the step's, and a later one's are the machine's.
    pub fn stage(&mut self, step: &mut Step, stages: &[Weights], number: usize) {
        let (memory, layout) = (&mut self.memory, self.layout);
        vectorised!(self.isa, |simd: S,
                               memory: &'a mut Block,
                               layout: &'a Layout,
                               step: &'a mut Step,
                               stages: &'a [Weights],
                               number: usize|
         -> () {
            let memory = memory.vectors::<S>();
            if number == 0 {
                first_stage(simd, memory, step, &stages[0]);
            } else {
                later_stage(simd, memory, step, &stages[number]);
            }
            match stages.get(number + 1) {
                Some(next) => memory[layout.time() as usize] = next.moment(simd, step),
                None => arrive(simd, memory, layout, step),
            }
        });
    }

    /// Does every `stage` with its slopes, and then `close`, to the same numbers. Returns false if
    /// there is no machine code to do it with.
    pub fn whole_step(
        &mut self,
        slopes: &Routine,
        step: &mut Step,
        stages: &[Weights],
        last_error: f64,
    ) -> bool {
        let (memory, layout) = (&mut self.memory, self.layout);
        let Some(native) = &slopes.native else { return false };
        vectorised!(self.isa, |simd: S,
                               memory: &'a mut Block,
                               layout: &'a Layout,
                               native: &'a Native,
                               step: &'a mut Step,
                               stages: &'a [Weights],
                               last_error: f64|
         -> () {
            let memory = memory.vectors::<S>();
            first_stage(simd, memory, step, &stages[0]);
            for number in 1..=stages.len() {
                let (weights, end) = if let Some(weights) = stages.get(number) {
                    memory[layout.time() as usize] = weights.moment(simd, step);
                    (weights.scaled(simd, step), &mut step.end)
                } else {
                    // The same code serves, and so stays in the processor's cache: it adds the slopes once to 0.
                    arrive(simd, memory, layout, step);
                    step.last_slope.clear();
                    let blame = simd.mul_f64s(simd.splat_f64s(last_error), vector::<S>(&step.length));
                    ([simd.splat_f64s(1.0), simd.splat_f64s(0.0), blame], &mut step.last_slope)
                };
                for (slot, weight) in layout.weights().into_iter().zip(weights) {
                    memory[slot as usize] = weight;
                }
                let (end, error) =
                    (cast_slice_mut(end.vectors::<S>()), cast_slice_mut(step.error.vectors::<S>()));
                let is_swapped = number % 2 == 0 && number < stages.len();
                native.run(simd, memory, layout, Some(Stage { is_swapped, end, error }));
            }
        });
        true
    }

    /// Puts the machine at the end of the step.
    pub fn arrive(&mut self, step: &mut Step) {
        let (memory, layout) = (&mut self.memory, self.layout);
        vectorised!(self.isa, |simd: S,
                               memory: &'a mut Block,
                               layout: &'a Layout,
                               step: &'a mut Step|
         -> () { arrive(simd, memory.vectors::<S>(), layout, step) });
    }

    /// Makes the machine's slopes the step's last, and adds `weight` of them to its error.
    pub fn close(&mut self, step: &mut Step, weight: f64) {
        let memory = &self.memory;
        vectorised!(self.isa, |simd: S, memory: &'a Block, step: &'a mut Step, weight: f64| -> () {
            let size = step.size;
            let blame = simd.mul_f64s(simd.splat_f64s(weight), vector::<S>(&step.length));
            let slopes = &memory.read::<S>()[size..2 * size];
            let (last, error) =
                (&mut step.last_slope.vectors::<S>()[..size], &mut step.error.vectors::<S>()[..size]);
            for entry in 0..size {
                last[entry] = slopes[entry];
                error[entry] = simd.mul_add_e_f64s(blame, slopes[entry], error[entry]);
            }
        });
    }
}
