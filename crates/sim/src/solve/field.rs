//! The slopes of a leg, also where a solution slides along a switch.
//!
//! If both sides of a switch push the state back to it, the state follows it, with the blend of the
//! two sides' slopes that keeps it there (Filippov 1988, Differential Equations with Discontinuous
//! Righthand Sides, section 4). Several such switches add their effects.

use nalgebra::{DMatrix, DVector};

use crate::lanes::{Block, Machine, PerLane};
use crate::leg::Leg;
use crate::tape::{Slot, Tape};

/// A blend that cancels to this share of its terms is 0 but for rounding.
const CANCELLED: f64 = 1e-13;

/// A switch along which one lane slides.
#[derive(Clone, Copy)]
pub(super) struct Slider {
    pub guard: usize,
    /// The guard's lower and upper side.
    pub sides: [f64; 2],
    /// Whether it has been found to slide, and is not just being tried.
    pub has_held: bool,
    /// The share of the blend that is from the upper side.
    share: f64,
    /// The rate of the guard on its lower side, and on its upper side.
    pub below: f64,
    pub above: f64,
}

impl Slider {
    pub fn new(guard: usize, sides: [f64; 2]) -> Self {
        Self { guard, sides, has_held: false, share: 0.0, below: 0.0, above: 0.0 }
    }

    /// Above 0 while both sides push back.
    pub fn grip(&self) -> f64 {
        if self.share.is_finite() { self.below.min(-self.above) } else { -1.0 }
    }
}

pub(super) struct Field<'a, 'l> {
    pub leg: &'a Leg,
    pub machine: &'a mut Machine<'l>,
    /// By lane.
    pub sliders: Vec<Vec<Slider>>,
    /// Whether a factor of 0 must be looked for. It changes only results that would be undefined.
    pub careful: bool,
}

/// Some slots of a machine, in every lane.
type Snapshot = Vec<PerLane>;

impl<'a, 'l> Field<'a, 'l> {
    pub fn new(leg: &'a Leg, machine: &'a mut Machine<'l>) -> Self {
        Self { leg, sliders: vec![Vec::new(); machine.isa.lanes()], machine, careful: false }
    }

    pub fn slides(&self) -> bool {
        !self.leg.guards.is_empty() && self.sliders.iter().any(|sliders| !sliders.is_empty())
    }

    /// Fills the slopes, at the machine's states and times.
    #[inline]
    pub fn evaluate(&mut self) {
        if self.slides() { self.slide() } else { self.machine.run_routine(&self.leg.slopes, self.careful) }
    }

    /// The same, for where an undefined slope would not be noticed and tried again.
    pub fn evaluate_carefully(&mut self) {
        let before = std::mem::replace(&mut self.careful, true);
        self.evaluate();
        self.careful = before;
    }

    /// Some slots after `run`: with every slider on its lower side, and then with each lane's first,
    /// second and further sliders on their upper sides in turn.
    fn on_each_side(&mut self, slots: &[Slot], run: impl Fn(&mut Machine)) -> Vec<Snapshot> {
        let guards = &self.leg.guards;
        let mut stored = Vec::new();
        for (lane, sliders) in self.sliders.iter().enumerate() {
            for (number, slider) in sliders.iter().enumerate() {
                let slot = guards[slider.guard].side;
                stored.push((lane, number, slot, self.machine.get(slot)[lane]));
            }
        }

        let mut snapshots = Vec::new();
        for turn in 0..=self.sliders.iter().map(Vec::len).max().unwrap_or(0) {
            for &(lane, number, slot, _) in &stored {
                self.machine.set(slot)[lane] =
                    self.sliders[lane][number].sides[usize::from(number + 1 == turn)];
            }
            run(self.machine);
            snapshots.push(slots.iter().map(|&slot| self.machine.per_lane(slot)).collect());
        }
        for (lane, _, slot, side) in stored {
            self.machine.set(slot)[lane] = side;
        }
        snapshots
    }

    /// The blend of one slot of the snapshots, in one lane.
    fn blend(&self, snapshots: &[Snapshot], at: usize, lane: usize) -> f64 {
        let lower = snapshots[0][at][lane];
        let mut value = lower;
        for (slider, upper) in self.sliders[lane].iter().zip(&snapshots[1..]) {
            value += slider.share * (upper[at][lane] - lower);
        }
        if value.abs() < CANCELLED * lower.abs() { 0.0 } else { value }
    }

    fn slide(&mut self) {
        let (leg, size) = (self.leg, self.leg.layout.size);
        let mut slots: Vec<Slot> = (0..size).map(|entry| leg.layout.slope(entry)).collect();
        slots.extend(leg.guards.iter().map(|guard| guard.rate));
        let snapshots = self.on_each_side(&slots, |machine| {
            machine.run_routine(&leg.slopes, true);
            machine.run(&leg.tapes.rates);
        });

        for lane in 0..self.sliders.len() {
            let sliders = &mut self.sliders[lane];
            if sliders.is_empty() {
                continue;
            }
            // The shares are those at which no slider's guard moves.
            let count = sliders.len();
            let rate = |turn: usize, slider: usize| snapshots[turn][size + sliders[slider].guard][lane];
            let lower = DVector::from_fn(count, |row, _| rate(0, row));
            let effects = DMatrix::from_fn(count, count, |row, column| rate(column + 1, row) - lower[row]);
            let shares = effects.clone().lu().solve(&-&lower);
            for (at, slider) in sliders.iter_mut().enumerate() {
                slider.share = shares.as_ref().map_or(f64::NAN, |shares| shares[at]);
                slider.below =
                    if slider.share.is_finite() { -slider.share * effects[(at, at)] } else { lower[at] };
                slider.above = slider.below + effects[(at, at)];
            }
            for (entry, &slot) in slots[..size].iter().enumerate() {
                self.machine.set(slot)[lane] = self.blend(&snapshots, entry, lane);
            }
        }
    }

    /// For each lane's first slider, its second and so on: its upper side's slopes less its lower side's.
    pub fn jumps(&mut self) -> Vec<Block> {
        let (leg, lanes) = (self.leg, self.sliders.len());
        let slots: Vec<Slot> = (0..leg.layout.size).map(|entry| leg.layout.slope(entry)).collect();
        let snapshots = self.on_each_side(&slots, |machine| machine.run_routine(&leg.slopes, true));
        let jump = |upper: &Snapshot| {
            let mut jump = Block::new(slots.len(), lanes);
            for (entry, (upper, lower)) in upper.iter().zip(&snapshots[0]).enumerate() {
                (0..lanes).for_each(|lane| jump.row_mut(entry)[lane] = upper[lane] - lower[lane]);
            }
            jump
        };
        snapshots[1..].iter().map(jump).collect()
    }

    /// How much each guard changes when the states change by this. The machine's slopes are lost.
    pub fn moves_of_guards(&mut self, change: &Block) -> Vec<PerLane> {
        let leg = self.leg;
        let [still, moving] = [false, true].map(|moves| {
            for entry in 0..leg.layout.size {
                let slope = self.machine.set(leg.layout.slope(entry));
                if moves { slope.copy_from_slice(change.row(entry)) } else { slope.fill(0.0) }
            }
            self.machine.run(&leg.tapes.rates);
            leg.guards.iter().map(|guard| self.machine.per_lane(guard.rate)).collect::<Snapshot>()
        });
        let less =
            |(moving, still): (&PerLane, &PerLane)| std::array::from_fn(|lane| moving[lane] - still[lane]);
        moving.iter().zip(&still).map(less).collect()
    }

    /// Sets the sides of `machine` as [`Self::on_each_side`] does at this turn, and returns the turn's
    /// weight in the blend.
    pub fn take_sides(&self, machine: &mut Machine, turn: usize) -> PerLane {
        let mut weights = PerLane::default();
        for (lane, sliders) in self.sliders.iter().enumerate() {
            for (number, slider) in sliders.iter().enumerate() {
                machine.set(self.leg.guards[slider.guard].side)[lane] =
                    slider.sides[usize::from(number + 1 == turn)];
            }
            weights[lane] = match turn {
                0 => 1.0 - sliders.iter().map(|slider| slider.share).sum::<f64>(),
                _ => sliders.get(turn - 1).map_or(0.0, |slider| slider.share),
            };
        }
        weights
    }

    /// The values of some formulas whose switches are held, blended in the lanes that slide.
    pub fn blended(&mut self, tape: &Tape, slots: &[Slot], values: &mut Vec<PerLane>) {
        values.clear();
        if !self.slides() {
            self.machine.run(tape);
            return values.extend(slots.iter().map(|&slot| self.machine.per_lane(slot)));
        }
        self.slide();
        let snapshots = self.on_each_side(slots, |machine| machine.run(tape));
        for at in 0..slots.len() {
            let value = values.push_mut(PerLane::default());
            for (lane, value) in value.iter_mut().enumerate().take(self.sliders.len()) {
                *value = self.blend(&snapshots, at, lane);
            }
        }
    }
}
