//! All vector code, and all `unsafe`: tapes and solver steps for several draws at once.
//!
//! No operation mixes lanes, so a draw's numbers never depend on its neighbours.
#![allow(unsafe_code)]

mod encode;
mod exponential;
mod implicit;
mod interpret;
mod native;
mod stages;
mod step;
mod writer;

use bytemuck::{cast_slice, cast_slice_mut};
use epical_model::Series;
use pulp::{Simd, WithSimd};

use crate::tape::{Layout, Slot, Tape};
pub(crate) use implicit::{Elimination, Stages, add_finite, eliminate};
use interpret::execute;
use native::Native;
pub(crate) use stages::Weights;
pub(crate) use step::{Errors, Step, combine, copy_lanes};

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
    const SCALAR: Self = Self { name: "scalar", lanes: 1, arch: pulp::Arch::Scalar };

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
    fn read<S: Simd>(&self) -> &[S::f64s] {
        cast_slice(&self.values[self.used.clone()])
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

/// A tape that runs so often that it is worth making machine code for.
pub(crate) struct Routine {
    tape: Tape,
    native: Option<Native>,
}

impl Routine {
    pub fn new(tape: Tape, layout: &Layout, isa: Isa) -> Self {
        Self { native: Native::new(&tape, layout, isa), tape }
    }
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
use vectorised;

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

    #[inline]
    pub fn per_lane(&self, slot: Slot) -> PerLane {
        let mut values = PerLane::default();
        values.iter_mut().zip(self.get(slot)).for_each(|(value, own)| *value = *own);
        values
    }

    #[inline]
    pub fn set_times(&mut self, times: &PerLane) {
        self.set(self.layout.time()).iter_mut().zip(times).for_each(|(own, time)| *own = *time);
    }

    #[inline]
    pub fn set_eras(&mut self, eras: &PerLane) {
        self.set(self.layout.era()).iter_mut().zip(eras).for_each(|(own, era)| *own = *era);
    }

    pub fn copy_slopes(&self, to: &mut Block) {
        let size = self.layout.size;
        copy_lanes(self.isa, to, &self.memory, size, size, &[true; MOST_LANES]);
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

    /// A factor of 0 makes a product or quotient 0, whatever the rest of it is.
    pub fn run(&mut self, tape: &Tape) {
        if tape.is_empty() {
            return;
        }
        let (memory, series) = (&mut self.memory, &self.layout.series[..]);
        vectorised!(self.isa, |simd: S, memory: &'a mut Block, tape: &'a Tape, series: &'a [Series]| -> () {
            execute::<S, true>(simd, memory.vectors::<S>(), tape, series);
        });
    }

    /// Unless it is `careful`, a factor of 0 beside an undefined one gives NaN.
    #[inline]
    pub fn run_routine(&mut self, routine: &Routine, careful: bool) {
        if careful {
            return self.run(&routine.tape);
        }
        let (memory, layout) = (&mut self.memory, self.layout);
        vectorised!(self.isa, |simd: S,
                               memory: &'a mut Block,
                               routine: &'a Routine,
                               layout: &'a Layout|
         -> () {
            match &routine.native {
                Some(native) => native.run(simd, memory.vectors::<S>(), layout, None),
                None => execute::<S, false>(simd, memory.vectors::<S>(), &routine.tape, &layout.series),
            }
        });
    }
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
