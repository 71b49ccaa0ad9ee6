//! All vector code, and all `unsafe`: tapes and solver steps for several draws at once.
//!
//! No operation mixes lanes, so a draw's numbers never depend on its neighbours.
#![allow(unsafe_code)]

mod interpret;
mod native;
mod step;
mod tableau;

use bytemuck::{cast_slice, cast_slice_mut};
use epical_model::Series;
use pulp::{Simd, WithSimd};

use crate::tape::{Layout, Slot, Tape};
use interpret::execute;
use native::Native;
use step::step;

pub(crate) const MOST_LANES: usize = 8;

/// One number for each lane. Those past the instruction set's width are unused.
pub(crate) type PerLane = [f64; MOST_LANES];

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug)]
pub struct Isa {
    name: &'static str,
    lanes: usize,
    arch: pulp::Arch,
}

impl Isa {
    pub(crate) const SCALAR: Self = Self { name: "scalar", lanes: 1, arch: pulp::Arch::Scalar };

    /// From the widest to `scalar`.
    pub fn available() -> Vec<Self> {
        let mut found = Vec::new();
        #[cfg(target_arch = "x86_64")]
        {
            found.extend(pulp::x86::V4::try_new().map(|simd| Self {
                name: "avx512",
                lanes: 8,
                arch: pulp::Arch::V4(simd),
            }));
            found.extend(pulp::x86::V3::try_new().map(|simd| Self {
                name: "avx2",
                lanes: 4,
                arch: pulp::Arch::V3(simd),
            }));
        }
        #[cfg(target_arch = "aarch64")]
        found.extend(pulp::aarch64::Neon::try_new().map(|simd| Self {
            name: "neon",
            lanes: 2,
            arch: pulp::Arch::Neon(simd),
        }));
        found.push(Self::SCALAR);
        found
    }

    pub fn best() -> Self {
        Self::available()[0]
    }

    pub fn name(self) -> &'static str {
        self.name
    }

    pub fn lanes(self) -> usize {
        self.lanes
    }
}

/// Rows of one value per lane, aligned for the vector unit.
///
/// It aligns itself within a plain allocation. glibc cannot reuse the holes that aligned ones leave,
/// and the heap then grows by a block for every batch.
pub(crate) struct Block {
    values: Vec<f64>,
    used: std::ops::Range<usize>,
    lanes: usize,
}

impl Block {
    pub fn new(rows: usize, lanes: usize) -> Self {
        let values = vec![0.0; rows * lanes + MOST_LANES];
        let first = values.as_ptr().addr().wrapping_neg() % size_of::<PerLane>() / size_of::<f64>();
        Self { values, used: first..first + rows * lanes, lanes }
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &self.values[self.used.start + row * self.lanes..][..self.lanes]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut self.values[self.used.start + row * self.lanes..][..self.lanes]
    }

    pub fn clear(&mut self) {
        self.values.fill(0.0);
    }

    /// Copies the first `rows` rows of a block of the same width.
    pub fn copy_rows(&mut self, from: &Block, rows: usize) {
        let length = rows * self.lanes;
        self.values[self.used.start..][..length].copy_from_slice(&from.values[from.used.start..][..length]);
    }

    #[inline(always)]
    fn vectors<S: Simd>(&mut self) -> &mut [S::f64s] {
        cast_slice_mut(&mut self.values[self.used.clone()])
    }
}

/// The memory of one [`Layout`], and the instruction set that works on it.
pub(crate) struct Machine<'l> {
    pub layout: &'l Layout,
    pub memory: Block,
    pub isa: Isa,
}

/// The tape that fills the slopes. It runs so often that it is worth making machine code for.
pub(crate) struct Slopes {
    tape: Tape,
    native: Option<Native>,
}

impl Slopes {
    pub fn new(tape: Tape, layout: &Layout, isa: Isa) -> Self {
        Self { native: Native::new(&tape, layout, isa), tape }
    }
}

/// What one Runge-Kutta step needs besides the machine.
pub(crate) struct Registers {
    pub state: Block,
    pub trial: Block,
    error: Block,
}

impl Registers {
    pub fn new(size: usize, lanes: usize) -> Self {
        let block = || Block::new(size, lanes);
        Self { state: block(), trial: block(), error: block() }
    }
}

/// One attempt at a step, with a time and a length for each lane.
pub(crate) struct Attempt {
    pub time: PerLane,
    pub length: PerLane,
    /// The number of compartments, which come first.
    pub people: usize,
    /// The size below which a compartment's error is no longer relative, and the same for the rest.
    pub floors: [PerLane; 2],
}

/// What an attempt came to.
pub(crate) struct Trial {
    /// The sum of the squared relative errors.
    pub error: PerLane,
    /// The smallest compartment.
    pub lowest: PerLane,
}

/// Turns a closure-like body into something that `pulp` compiles once for each instruction set.
macro_rules! vectorised {
    ($isa:expr, |$simd:ident: $S:ident, $($name:ident: $type:ty),*| -> $output:ty $body:block) => {{
        struct Kernel<'a> { $($name: $type),* }
        impl<'a> WithSimd for Kernel<'a> {
            type Output = $output;
            #[inline(always)]
            fn with_simd<$S: Simd>(self, $simd: $S) -> $output {
                let Self { $($name),* } = self;
                $body
            }
        }
        $isa.arch.dispatch(Kernel { $($name),* })
    }};
}

impl<'l> Machine<'l> {
    pub fn new(layout: &'l Layout, isa: Isa) -> Self {
        let mut memory = Block::new(layout.slots, isa.lanes);
        layout.constants.iter().for_each(|&(slot, value)| memory.row_mut(slot as usize).fill(value));
        Self { layout, memory, isa }
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> &[f64] {
        self.memory.row(slot as usize)
    }

    #[inline]
    pub fn set(&mut self, slot: Slot) -> &mut [f64] {
        self.memory.row_mut(slot as usize)
    }

    /// Puts every lane at one moment.
    pub fn set_clock(&mut self, time: f64, era: f64) {
        self.set(self.layout.time()).fill(time);
        self.set(self.layout.era()).fill(era);
    }

    /// Gives each lane its row of parameters, and works out what is fixed for the draws.
    pub fn load(&mut self, rows: &[&[f64]]) {
        for column in 0..self.layout.parameters {
            self.set(self.layout.parameter(column))
                .iter_mut()
                .zip(rows)
                .for_each(|(lane, row)| *lane = row[column]);
        }
        self.run(&self.layout.setup);
    }

    pub fn run(&mut self, tape: &Tape) {
        let (memory, series) = (&mut self.memory, &self.layout.series[..]);
        vectorised!(self.isa, |simd: S, memory: &'a mut Block, tape: &'a Tape, series: &'a [Series]| -> () {
            execute(simd, memory.vectors::<S>(), tape, None, series);
        });
    }

    /// Tries one step from `registers.state`, which the machine's states must equal. The result is
    /// left in `registers.trial`.
    pub fn attempt(&mut self, slopes: &Slopes, registers: &mut Registers, attempt: &Attempt) -> Trial {
        let (memory, layout) = (&mut self.memory, self.layout);
        vectorised!(self.isa, |simd: S,
                               memory: &'a mut Block,
                               layout: &'a Layout,
                               slopes: &'a Slopes,
                               registers: &'a mut Registers,
                               attempt: &'a Attempt|
         -> Trial {
            step(simd, memory.vectors::<S>(), layout, slopes, registers, attempt)
        })
    }

    /// Keeps the trial in the lanes where `accepted` is above 0, and readies the machine's states.
    pub fn settle(&mut self, registers: &mut Registers, accepted: &PerLane) {
        if accepted[..self.isa.lanes].iter().all(|&accepted| accepted > 0.0) {
            return std::mem::swap(&mut registers.state, &mut registers.trial);
        }
        let (memory, size) = (&mut self.memory, self.layout.size);
        vectorised!(self.isa, |simd: S,
                               memory: &'a mut Block,
                               size: usize,
                               registers: &'a mut Registers,
                               accepted: &'a PerLane|
         -> () {
            let keep = simd.greater_than_f64s(vector::<S>(accepted), simd.splat_f64s(0.0));
            let pairs = registers.state.vectors::<S>().iter_mut().zip(registers.trial.vectors::<S>());
            for (stage, (state, trial)) in memory.vectors::<S>()[..size].iter_mut().zip(pairs) {
                *state = simd.select_f64s(keep, *trial, *state);
                *stage = *state;
            }
        });
    }

    /// Adds `length` times its slope to every state, all at once. Returns the smallest of the first `people`.
    pub fn euler_step(&mut self, slopes: &Slopes, length: f64, people: usize) -> PerLane {
        let (memory, layout) = (&mut self.memory, self.layout);
        vectorised!(self.isa, |simd: S,
                               memory: &'a mut Block,
                               layout: &'a Layout,
                               slopes: &'a Slopes,
                               length: f64,
                               people: usize|
         -> PerLane {
            execute(simd, memory.vectors::<S>(), &slopes.tape, slopes.native.as_ref(), &layout.series);
            let (states, slopes) = memory.vectors::<S>().split_at_mut(layout.size);
            for (state, slope) in states.iter_mut().zip(slopes) {
                *state = simd.mul_add_e_f64s(simd.splat_f64s(length), *slope, *state);
            }
            let mut lowest = simd.splat_f64s(0.0);
            for state in &states[..people] {
                lowest = simd.min_f64s(lowest, *state);
            }
            per_lane::<S>(lowest)
        })
    }
}

/// One step of Gaussian elimination on the rows of a [`Block`].
#[derive(Clone, Copy)]
pub(crate) enum Elimination {
    /// Divides the first row by the second.
    Divide(u32, u32),
    /// Takes the product of the second and third rows from the first.
    Subtract(u32, u32, u32),
}

pub(crate) fn eliminate(isa: Isa, block: &mut Block, steps: &[Elimination]) {
    vectorised!(isa, |simd: S, block: &'a mut Block, steps: &'a [Elimination]| -> () {
        let rows = block.vectors::<S>();
        for step in steps {
            match *step {
                Elimination::Divide(to, by) => {
                    rows[to as usize] = simd.div_f64s(rows[to as usize], rows[by as usize])
                }
                Elimination::Subtract(to, a, b) => {
                    rows[to as usize] =
                        simd.sub_f64s(rows[to as usize], simd.mul_f64s(rows[a as usize], rows[b as usize]));
                }
            }
        }
    });
}

#[inline(always)]
fn vector<S: Simd>(values: &PerLane) -> S::f64s {
    bytemuck::pod_read_unaligned(cast_slice(&values[..S::F64_LANES]))
}

#[inline(always)]
fn per_lane<S: Simd>(vector: S::f64s) -> PerLane {
    let mut values = [0.0; MOST_LANES];
    values[..S::F64_LANES].copy_from_slice(cast_slice(&[vector]));
    values
}
