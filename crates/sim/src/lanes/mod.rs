//! All vector code, and all `unsafe`: tapes and solver steps for several draws at once.
//!
//! No operation mixes lanes, so a draw's numbers never depend on its neighbours.
#![allow(unsafe_code)]

mod native;

use native::Native;

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use epical_model::{Binary, Series};
use pulp::{Simd, WithSimd};

use crate::solve::tableau::{ADVANCE, ERROR, NEXT, STAGES, TIMES};
use crate::tape::{Layout, Shape, Slot, Tape};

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

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct CacheLine(PerLane);

// SAFETY: eight `f64`s fill the 64 bytes with no padding, and any bits are a valid `f64`.
unsafe impl Zeroable for CacheLine {}
unsafe impl Pod for CacheLine {}

/// Rows of one value per lane, aligned for the vector unit.
#[derive(Clone)]
pub(crate) struct Block {
    lines: Vec<CacheLine>,
    lanes: usize,
}

impl Block {
    pub fn new(rows: usize, lanes: usize) -> Self {
        Self { lines: vec![CacheLine::zeroed(); (rows * lanes).div_ceil(MOST_LANES)], lanes }
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[f64] {
        &cast_slice(&self.lines)[row * self.lanes..][..self.lanes]
    }

    #[inline]
    pub fn row_mut(&mut self, row: usize) -> &mut [f64] {
        &mut cast_slice_mut(&mut self.lines)[row * self.lanes..][..self.lanes]
    }

    pub fn clear(&mut self) {
        self.lines.fill(CacheLine::zeroed());
    }

    /// Copies the first `rows` rows of a block of the same width.
    pub fn copy_rows(&mut self, from: &Block, rows: usize) {
        let length = rows * self.lanes;
        cast_slice_mut::<_, f64>(&mut self.lines)[..length]
            .copy_from_slice(&cast_slice(&from.lines)[..length]);
    }

    #[inline(always)]
    fn vectors<S: Simd>(&mut self) -> &mut [S::f64s] {
        cast_slice_mut(&mut self.lines)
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
        let block = Block::new(size, lanes);
        Self { state: block.clone(), trial: block.clone(), error: block }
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

/// A step of the low-storage method in `tableau`, with each stage's updates made in one pass.
#[inline(always)]
fn step<S: Simd>(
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

/// A machine's memory, read and written without bounds checks.
struct Unchecked<'m, S: Simd>(S, &'m mut [S::f64s]);

impl<S: Simd> Unchecked<'_, S> {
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

    #[inline(always)]
    fn dots<const TERMS: usize>(&mut self, slots: &[Slot]) {
        for op in slots.chunks_exact(2 * TERMS + 1) {
            let mut sum = self.0.mul_f64s(self.get(op[1]), self.get(op[2]));
            for term in 1..TERMS {
                sum = self.0.mul_add_e_f64s(self.get(op[2 * term + 1]), self.get(op[2 * term + 2]), sum);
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
            (2, _) => self.0.mul_add_e_f64s(self.get(operands[0]), self.get(operands[1]), sum),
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
                Binary::Divide => simd.div_f64s(a, b),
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
fn execute<S: Simd>(
    simd: S,
    memory: &mut [S::f64s],
    tape: &Tape,
    native: Option<&Native>,
    series: &[Series],
) {
    let (runs, mut all_slots, mut weights, extent) = tape.parts();
    assert!(memory.len() >= extent);
    let mut memory = Unchecked(simd, memory);
    for (run, &(shape, count)) in runs.iter().enumerate() {
        let (width, slots);
        width = shape.operands() + 1;
        (slots, all_slots) = all_slots.split_at(count * width);
        if let Some(native) = native.filter(|_| native::covers(shape)) {
            native.run(run, cast_slice_mut(memory.1));
            continue;
        }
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
