//! The arithmetic of a solver's step, in every lane.

use pulp::{Simd, WithSimd};

use super::{Block, Isa, Machine, PerLane, per_lane, vector, vectorised};

/// A state smaller than this is 0. Arithmetic on far smaller numbers is slow and loses digits.
pub(super) const LEAST: f64 = 1e-250;
/// A state that ends a step this many times larger than it began has started from nothing.
const FROM_NOTHING: f64 = 1e8;

/// pulp's own `abs_f64s` calls a function that is never inlined, and so loses the vector instructions.
#[inline(always)]
pub(super) fn size_of_each<S: pulp::Simd>(simd: S, values: S::f64s) -> S::f64s {
    simd.and_f64s(simd.splat_f64s(f64::from_bits(u64::MAX >> 1)), values)
}

/// One step, with its own length in each lane.
pub(crate) struct Step {
    /// How many entries there are.
    pub size: usize,
    pub time: PerLane,
    pub length: PerLane,
    /// `time + length`, but exact at a break.
    pub end_time: PerLane,
    pub start: Block,
    pub end: Block,
    /// The slopes at the two ends, which with the ends make a cubic through the step.
    pub first_slope: Block,
    pub last_slope: Block,
    pub error: Block,
    /// For each entry, the size below which its error is no longer relative.
    pub floors: Block,
}

/// The largest errors of a step.
pub(crate) struct Errors {
    /// Relative, among the entries that had begun. NaN if any entry is undefined.
    pub settled: PerLane,
    /// Relative and absolute, among the entries that start from nothing.
    pub fresh: PerLane,
    pub fresh_size: PerLane,
    /// The smallest compartment, or 0.
    pub lowest: PerLane,
}

impl Step {
    pub fn new(size: usize, lanes: usize) -> Self {
        let block = || Block::new(size, lanes);
        Self {
            size,
            time: PerLane::default(),
            length: PerLane::default(),
            end_time: PerLane::default(),
            start: block(),
            end: block(),
            first_slope: block(),
            last_slope: block(),
            error: block(),
            floors: block(),
        }
    }

    /// The time at a share of the way through the step.
    pub fn time_at(&self, lane: usize, share: f64) -> f64 {
        if share == 1.0 { self.end_time[lane] } else { self.time[lane] + share * self.length[lane] }
    }

    /// The length times a number.
    pub fn scaled(&self, by: f64) -> PerLane {
        self.length.map(|length| by * length)
    }

    /// Measures `error`. The first `people` entries are compartments.
    pub fn errors(&self, isa: Isa, people: usize) -> Errors {
        let step = self;
        vectorised!(isa, |simd: S, step: &'a Step, people: usize| -> Errors {
            let size = step.size;
            let (start, end) = (&step.start.read::<S>()[..size], &step.end.read::<S>()[..size]);
            let (error, floors) = (&step.error.read::<S>()[..size], &step.floors.read::<S>()[..size]);
            let zero = simd.splat_f64s(0.0);
            let [mut settled, mut fresh, mut fresh_size, mut lowest, mut undefined] = [zero; 5];
            for entry in 0..size {
                let before = simd.add_f64s(size_of_each(simd, start[entry]), floors[entry]);
                let (after, error) = (size_of_each(simd, end[entry]), size_of_each(simd, error[entry]));
                let scale = simd.add_f64s(simd.max_f64s(before, after), simd.splat_f64s(LEAST));
                let relative = simd.div_f64s(error, scale);
                // A sum, unlike a maximum, is spoilt by an undefined value.
                undefined = simd.mul_add_e_f64s(zero, simd.add_f64s(after, error), undefined);

                let is_fresh =
                    simd.less_than_f64s(simd.mul_f64s(simd.splat_f64s(FROM_NOTHING), before), after);
                settled = simd.max_f64s(settled, simd.select_f64s(is_fresh, zero, relative));
                fresh = simd.max_f64s(fresh, simd.select_f64s(is_fresh, relative, zero));
                fresh_size = simd.max_f64s(fresh_size, simd.select_f64s(is_fresh, error, zero));
            }
            for value in &end[..people] {
                lowest = simd.min_f64s(lowest, *value);
            }
            Errors {
                settled: per_lane::<S>(simd.add_f64s(settled, undefined)),
                fresh: per_lane::<S>(fresh),
                fresh_size: per_lane::<S>(fresh_size),
                lowest: per_lane::<S>(lowest),
            }
        })
    }
}

/// Sets the first `rows` rows of `out` to a weighted sum of one or more blocks.
pub(crate) fn combine(isa: Isa, out: &mut Block, rows: usize, terms: &[(PerLane, &Block)]) {
    vectorised!(isa, |simd: S, out: &'a mut Block, rows: usize, terms: &'a [(PerLane, &'a Block)]| -> () {
        let out = &mut out.vectors::<S>()[..rows];
        for (number, (weight, block)) in terms.iter().enumerate() {
            let (weight, block) = (vector::<S>(weight), &block.read::<S>()[..rows]);
            for row in 0..rows {
                let sum = if number == 0 { simd.splat_f64s(0.0) } else { out[row] };
                out[row] = simd.mul_add_e_f64s(weight, block[row], sum);
            }
        }
    });
}

/// Copies `rows` rows, from `first` on, to the top of `to` in the chosen lanes.
pub(crate) fn copy_lanes(isa: Isa, to: &mut Block, from: &Block, first: usize, rows: usize, chosen: &[bool]) {
    let mut mask = PerLane::default();
    mask.iter_mut().zip(chosen).for_each(|(mask, &chosen)| *mask = f64::from(chosen));
    let mask = &mask;
    vectorised!(isa, |simd: S,
                      to: &'a mut Block,
                      from: &'a Block,
                      first: usize,
                      rows: usize,
                      mask: &'a PerLane|
     -> () {
        let keep = simd.greater_than_f64s(vector::<S>(mask), simd.splat_f64s(0.0));
        for (to, from) in to.vectors::<S>()[..rows].iter_mut().zip(&from.read::<S>()[first..]) {
            *to = simd.select_f64s(keep, *from, *to);
        }
    });
}

impl Machine<'_> {
    /// Puts each lane at a share of the way through the step, on Hermite's cubic.
    pub fn interpolate(&mut self, step: &Step, shares: &PerLane) {
        self.set_times(&std::array::from_fn(|lane| step.time_at(lane, shares[lane])));
        let memory = &mut self.memory;
        vectorised!(self.isa, |simd: S, memory: &'a mut Block, step: &'a Step, shares: &'a PerLane| -> () {
            let size = step.size;
            let onward = vector::<S>(&shares.map(|x| x * x * (3.0 - 2.0 * x)));
            let leaving = vector::<S>(&std::array::from_fn(|at| {
                step.length[at] * shares[at] * (1.0 - shares[at]).powi(2)
            }));
            let arriving = vector::<S>(&std::array::from_fn(|at| {
                step.length[at] * shares[at].powi(2) * (shares[at] - 1.0)
            }));
            let is_end = simd.equal_f64s(vector::<S>(shares), simd.splat_f64s(1.0));
            let (start, end) = (&step.start.read::<S>()[..size], &step.end.read::<S>()[..size]);
            let (first, last) = (&step.first_slope.read::<S>()[..size], &step.last_slope.read::<S>()[..size]);
            for (entry, state) in memory.vectors::<S>()[..size].iter_mut().enumerate() {
                // From the change, so that a state which does not move keeps its every digit.
                let change = simd.mul_f64s(onward, simd.sub_f64s(end[entry], start[entry]));
                let change = simd.mul_add_e_f64s(leaving, first[entry], change);
                let change = simd.mul_add_e_f64s(arriving, last[entry], change);
                *state = simd.select_f64s(is_end, end[entry], simd.add_f64s(start[entry], change));
            }
        });
    }

    /// Raises to 0 any of the first `people` states that rounding has left below it.
    pub fn clip(&mut self, people: usize) {
        let memory = &mut self.memory;
        vectorised!(self.isa, |simd: S, memory: &'a mut Block, people: usize| -> () {
            let zero = simd.splat_f64s(0.0);
            for state in &mut memory.vectors::<S>()[..people] {
                *state = simd.select_f64s(simd.less_than_f64s(*state, zero), zero, *state);
            }
        });
    }

    /// The sum of each lane's slopes, which is undefined if any is.
    pub fn slope_total(&self) -> PerLane {
        let (memory, size) = (&self.memory, self.layout.size);
        vectorised!(self.isa, |simd: S, memory: &'a Block, size: usize| -> PerLane {
            let mut total = simd.splat_f64s(0.0);
            for slope in &memory.read::<S>()[size..2 * size] {
                total = simd.add_f64s(total, *slope);
            }
            per_lane::<S>(total)
        })
    }

    /// Adds `length` times its slope to every state, all at once. Returns the smallest of the first `people`.
    pub fn euler_step(&mut self, length: f64, people: usize) -> PerLane {
        let (memory, size) = (&mut self.memory, self.layout.size);
        vectorised!(self.isa, |simd: S,
                               memory: &'a mut Block,
                               size: usize,
                               length: f64,
                               people: usize|
         -> PerLane {
            let (states, slopes) = memory.vectors::<S>().split_at_mut(size);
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
