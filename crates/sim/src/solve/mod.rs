//! Ways to take a leg from its start to its end, and to find where it starts.

pub(crate) mod difference;
pub(crate) mod equilibrium;
pub(crate) mod explicit;
pub(crate) mod implicit;
mod sparse;

use std::sync::OnceLock;

use epical_model::Model;

use crate::Failure;
use crate::lanes::{Isa, Machine};
use crate::leg::{Group, Leg};
use crate::tape::Slot;
use equilibrium::Equilibrium;
use implicit::Implicit;

/// A leg, with the methods that it may need.
pub(crate) struct Solver {
    pub leg: Leg,
    equilibrium: Option<Equilibrium>,
    /// Built when the first stiff draw comes.
    implicit: OnceLock<Option<Implicit>>,
}

impl Solver {
    pub fn new(model: &Model, leg: Leg) -> Result<Self, String> {
        let mut equilibrium = None;
        if leg.opens_run() && !leg.equations.endemic.is_empty() {
            equilibrium = Some(Equilibrium::new(model, &leg.equations, leg.layout.parameters)?);
        }
        Ok(Self { leg, equilibrium, implicit: OnceLock::new() })
    }

    /// Takes the group from the start of the leg to its end, where the machine is left.
    pub fn run(&self, machine: &mut Machine, group: &mut Group) {
        let leg = &self.leg;
        leg.load(machine, group);
        leg.verify(machine, leg.start, group);
        if let Some(equilibrium) = &self.equilibrium {
            equilibrium.find(machine, leg.start, group);
            leg.hand_on(machine, group);
        }

        match leg.equations.step {
            Some(step) => difference::solve(leg, step, machine, group),
            None => {
                for lane in explicit::solve(leg, machine, group) {
                    self.rescue(machine, lane, group);
                }
            }
        }

        for entry in 0..leg.layout.size {
            for (lane, value) in machine.get(entry as Slot).iter().enumerate() {
                if !value.is_finite() {
                    group.fail(lane, Failure::NotFinite);
                }
            }
        }
        leg.verify(machine, leg.end(), group);
    }

    /// Runs one lane again with the implicit solver.
    fn rescue(&self, machine: &mut Machine, lane: usize, group: &mut Group) {
        let leg = &self.leg;
        group.stiff[lane] = true;
        let Some(implicit) =
            self.implicit.get_or_init(|| Implicit::new(&leg.equations, leg.layout.parameters))
        else {
            return group.fail(lane, Failure::TooStiff);
        };
        let mut alone = Machine::new(&leg.layout, Isa::SCALAR);
        alone.load(&group.rows[lane..=lane]);
        for (entry, &place) in leg.equations.places.iter().enumerate() {
            alone.set(entry as Slot)[0] = group.state.row(place)[lane];
        }
        let keep = |reading, value: &[f64]| group.readings.row_mut(reading)[lane] = value[0];
        match implicit.solve(leg, &mut alone, group.rows[lane], keep) {
            Ok(()) => {
                for entry in 0..leg.layout.size as Slot {
                    machine.set(entry)[lane] = alone.get(entry)[0];
                }
            }
            Err(failure) => group.fail(lane, failure),
        }
    }
}
