//! One attempt at a Runge-Kutta step, in every lane.

use pulp::Simd;

use super::interpret::execute;
use super::tableau::{ADVANCE, ERROR, NEXT, STAGES, TIMES};
use super::{Attempt, Registers, Slopes, Trial, per_lane, vector};
use crate::tape::Layout;

/// A step of the low-storage method in `tableau`, with each stage's updates made in one pass.
#[inline(always)]
pub(super) fn step<S: Simd>(
    simd: S,
    memory: &mut [S::f64s],
    layout: &Layout,
    slopes: &Slopes,
    registers: &mut Registers,
    attempt: &Attempt,
) -> Trial {
    let size = layout.size;
    let state = &registers.state.vectors::<S>()[..size];
    let (trial, error) =
        (&mut registers.trial.vectors::<S>()[..size], &mut registers.error.vectors::<S>()[..size]);
    let (time, length) = (vector::<S>(&attempt.time), vector::<S>(&attempt.length));
    let (mut squares, mut lowest) = (simd.splat_f64s(0.0), simd.splat_f64s(0.0));
    for stage in 0..STAGES {
        memory[layout.time() as usize] = simd.mul_add_e_f64s(simd.splat_f64s(TIMES[stage]), length, time);
        execute(simd, memory, &slopes.tape, slopes.native.as_ref(), &layout.series);
        let (input, rest) = memory.split_at_mut(size);
        let slope = &rest[..size];
        let advance = simd.mul_f64s(simd.splat_f64s(ADVANCE[stage]), length);
        let blame = simd.mul_f64s(simd.splat_f64s(ERROR[stage]), length);
        let Some(&next) = NEXT.get(stage) else {
            for (entries, floor) in [(0..attempt.people, 0), (attempt.people..size, 1)] {
                let (is_people, floor) = (floor == 0, vector::<S>(&attempt.floors[floor]));
                for entry in entries {
                    let value = simd.mul_add_e_f64s(advance, slope[entry], trial[entry]);
                    (input[entry], trial[entry]) = (value, value);
                    // A sum, unlike a maximum, lets an undefined value spoil the error.
                    let both = simd.add_f64s(simd.abs_f64s(value), simd.abs_f64s(state[entry]));
                    let scale = simd.mul_add_e_f64s(simd.splat_f64s(0.5), both, floor);
                    let relative =
                        simd.div_f64s(simd.mul_add_e_f64s(blame, slope[entry], error[entry]), scale);
                    squares = simd.mul_add_e_f64s(relative, relative, squares);
                    if is_people {
                        lowest = simd.min_f64s(lowest, value);
                    }
                }
            }
            break;
        };
        let next = simd.mul_f64s(simd.splat_f64s(next), length);
        if stage == 0 {
            for entry in 0..size {
                let (from, slope) = (input[entry], slope[entry]);
                input[entry] = simd.mul_add_e_f64s(next, slope, from);
                trial[entry] = simd.mul_add_e_f64s(advance, slope, from);
                error[entry] = simd.mul_f64s(blame, slope);
            }
        } else {
            for entry in 0..size {
                let (from, slope) = (trial[entry], slope[entry]);
                input[entry] = simd.mul_add_e_f64s(next, slope, from);
                trial[entry] = simd.mul_add_e_f64s(advance, slope, from);
                error[entry] = simd.mul_add_e_f64s(blame, slope, error[entry]);
            }
        }
    }
    Trial { error: per_lane::<S>(squares), lowest: per_lane::<S>(lowest) }
}
