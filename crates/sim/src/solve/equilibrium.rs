//! The endemic equilibrium, by pseudo-transient continuation (Kelley and Keyes 1998, SIAM J. Numer.
//! Anal. 35: 508): implicit Euler steps from the initial state, lengthened until they are Newton steps.
//!
//! Newton's method alone would happily land on the disease-free state. But near a state that a
//! disease can invade, a step long enough to get there makes that disease negative. Such steps are
//! refused, so the search follows the epidemic as it grows.

use epical_model::Model;

use super::sparse::SparseSolve;
use crate::Failure;
use crate::group::Group;
use crate::lanes::{Block, MOST_LANES, Machine, eliminate};
use crate::plan::{Equations, Jacobian};
use crate::tape::{Assembler, Layout, Slot, Tape};

const MOST_ITERATIONS: usize = 1_000;
/// In units of the fastest rate. Longer steps would let rounding change a closed population's size.
const LONGEST_STEP: f64 = 1e7;
const SETTLED: f64 = 1e-7;
/// As a share of the population: below this a disease has died out, or a change is rounding.
const NEGLIGIBLE: f64 = 1e-12;
/// The most by which one step may multiply or divide something that must be present.
const BOLDEST: f64 = 8.0;

pub(crate) struct Equilibrium {
    layout: Layout,
    /// Gives the slopes and the Jacobian.
    linearise: Tape,
    slopes: Vec<Slot>,
    entries: Vec<Slot>,
    measure: Tape,
    endemic: Vec<(Slot, String)>,
    solve: SparseSolve,
    people: usize,
    frozen_until: Option<Slot>,
}

#[derive(Clone, Copy)]
struct Lane {
    /// The length of the next step, in units of the fastest rate.
    step: f64,
    searching: bool,
}

impl Equilibrium {
    pub fn new(model: &Model, equations: &Equations, parameters: usize) -> Result<Self, String> {
        let size = equations.states;
        let too_large =
            || format!("with {size} closely coupled states, the model is too large to start at equilibrium");
        let jacobian = Jacobian::new(&equations.graph, &equations.slopes[..size]).ok_or_else(too_large)?;
        let solve = SparseSolve::new(size, &jacobian.pattern).ok_or_else(too_large)?;
        let mut assembler = Assembler::new(&jacobian.graph, size, parameters);
        let (linearise, mut slopes) =
            assembler.values(&[&equations.slopes[..size], &jacobian.values].concat());
        let entries = slopes.split_off(size);
        let (measure, slots) = assembler.values(&equations.endemic);
        let endemic = slots.into_iter().zip(model.endemic.iter().map(|present| present.1.clone())).collect();
        let frozen_until = equations.frozen_until.map(|time| assembler.slot(time));
        Ok(Self {
            frozen_until,
            layout: assembler.finish(),
            linearise,
            slopes,
            entries,
            measure,
            endemic,
            solve,
            people: equations.people,
        })
    }

    /// Moves the states of `target` to the equilibrium under the rates at `time`, or at the
    /// end of a freeze: while all rates are 0, every state is an equilibrium.
    pub fn find(&self, target: &mut Machine, time: f64, group: &mut Group) {
        let (size, count) = (self.layout.size, target.isa.lanes());
        let mut machine = Machine::new(&self.layout, target.isa);
        machine.load(&group.rows);
        let thaw = self.frozen_until.map_or([time; MOST_LANES], |slot| machine.per_lane(slot));
        let times = thaw.map(|thaw| thaw.max(time));
        machine.set_times(&times);
        // The era is a hair later, so that no rounding leaves the model frozen.
        machine.set_eras(&times.map(|time| time + super::moment(time)));
        let mut system = Block::new(self.solve.rows, count);
        let mut lanes: Vec<Lane> =
            (0..count).map(|lane| Lane { step: 10.0, searching: group.alive(lane) }).collect();
        for _ in 0..MOST_ITERATIONS {
            if lanes.iter().all(|lane| !lane.searching) {
                return;
            }
            machine.memory.copy_rows(&target.memory, size);
            let before = self.present(&mut machine);
            self.newton_step(&mut machine, &mut system, &lanes);
            for entry in 0..size {
                machine
                    .set(entry as Slot)
                    .iter_mut()
                    .zip(system.row(entry))
                    .for_each(|(state, change)| *state += change);
            }
            let after = self.present(&mut machine);
            for (at, lane) in lanes.iter_mut().enumerate().filter(|(_, lane)| lane.searching) {
                let tiny =
                    NEGLIGIBLE * (0..self.people).map(|entry| target.memory.row(entry)[at]).sum::<f64>();
                let new = |entry: usize| machine.memory.row(entry)[at];
                // Something that starts at 0 may yet be filled from other compartments.
                let measured = before.iter().zip(&after).map(|(before, after)| (before[at], after[at]));
                let steady = measured
                    .clone()
                    .all(|(old, new)| new >= old / BOLDEST && (new <= old * BOLDEST || old <= tiny));
                if !(steady
                    && (0..size)
                        .all(|entry| new(entry).is_finite() && (entry >= self.people || new(entry) >= -tiny)))
                {
                    lane.step /= 3.0;
                    continue;
                }
                let still = |entry| system.row(entry)[at].abs() <= SETTLED * (new(entry).abs() + tiny);
                let settled = lane.step == LONGEST_STEP && (0..size).all(still);
                (0..size).for_each(|entry| {
                    target.memory.row_mut(entry)[at] =
                        if entry < self.people { new(entry).max(0.0) } else { new(entry) }
                });
                let gone = measured.clone().position(|(old, new)| new <= tiny && (new < old || settled));
                if let Some(gone) = gone {
                    group.fail(at, Failure::DiesOut(self.endemic[gone].1.clone()));
                }
                *lane =
                    Lane { step: (lane.step * 2.5).min(LONGEST_STEP), searching: !settled && gone.is_none() };
            }
        }
        (0..count)
            .filter(|&lane| lanes[lane].searching)
            .for_each(|lane| group.fail(lane, Failure::Unsettled));
    }

    fn present(&self, machine: &mut Machine) -> Vec<Vec<f64>> {
        machine.run(&self.measure);
        self.endemic.iter().map(|(slot, _)| machine.get(*slot).to_vec()).collect()
    }

    /// Solves (J - I / step) change = -slopes, and leaves the change in the first rows of `system`.
    fn newton_step(&self, machine: &mut Machine, system: &mut Block, lanes: &[Lane]) {
        let size = self.layout.size;
        machine.run(&self.linearise);
        system.clear();
        self.solve
            .homes
            .iter()
            .zip(&self.entries)
            .for_each(|(&home, &slot)| system.row_mut(home).copy_from_slice(machine.get(slot)));
        let mut fastest = [f64::MIN_POSITIVE.sqrt(); MOST_LANES];
        for entry in 0..size {
            fastest
                .iter_mut()
                .zip(system.row(size + entry))
                .for_each(|(fastest, rate)| *fastest = fastest.max(rate.abs()));
            system
                .row_mut(entry)
                .iter_mut()
                .zip(machine.get(self.slopes[entry]))
                .for_each(|(right, slope)| *right = -slope);
        }
        let shifts: Vec<f64> = lanes.iter().zip(fastest).map(|(lane, fastest)| fastest / lane.step).collect();
        for entry in 0..size {
            system
                .row_mut(size + entry)
                .iter_mut()
                .zip(&shifts)
                .for_each(|(diagonal, shift)| *diagonal -= shift);
        }
        eliminate(machine.isa, system, &self.solve.factor);
        eliminate(machine.isa, system, &self.solve.substitute);
    }
}
