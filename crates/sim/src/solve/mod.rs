//! Ways to take a leg from its start to its end, and to find where it starts.
//!
//! A `course` steps each lane by some `method` under its own `control`, on the slopes of a `field`.
//! Within each step it `locate`s the crossings of `switches`, and between steps it applies `events`.
//! What is read is taken from inside the steps (`record`), so it has no effect on them.

mod checks;
mod control;
mod course;
pub(crate) mod difference;
mod equilibrium;
mod events;
mod field;
mod locate;
mod method;
mod record;
mod sparse;
mod switches;

use std::sync::OnceLock;

use epical_model::Model;

use crate::group::Group;
use crate::lanes::{MOST_LANES, Machine, PerLane};
use crate::leg::Leg;
use crate::tape::Slot;
use crate::trace::Trace;
use crate::{Failure, Fault};
use equilibrium::Equilibrium;
use method::Linearised;

/// Yes or no for each lane.
type Lanes = [bool; MOST_LANES];

/// Times nearer together than this are one moment, so that rounding cannot put them out of order.
fn moment(time: f64) -> f64 {
    1e-12 * time.abs()
}

/// The people in each lane, or 1 if there are none.
fn populations(leg: &Leg, machine: &Machine) -> PerLane {
    let mut totals = PerLane::default();
    for entry in 0..leg.equations.people {
        totals.iter_mut().zip(machine.memory.row(entry)).for_each(|(total, value)| *total += value.abs());
    }
    totals.map(|total| if total > 0.0 { total } else { 1.0 })
}

/// A lane's smallest compartment: its entry and size.
fn smallest(leg: &Leg, machine: &Machine, lane: usize) -> (usize, f64) {
    let sizes = (0..leg.equations.people).map(|entry| (entry, machine.memory.row(entry)[lane]));
    sizes.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}

/// How a leg ended, besides the states that the machine holds.
pub(crate) struct Ending {
    /// By lane, then by what the leg traces.
    pub traces: Vec<Vec<Trace>>,
    /// Each integral, and what rounding has left out of it.
    totals: Vec<[PerLane; 2]>,
    conditions: Vec<Lanes>,
}

/// A leg, with the methods that it may need.
pub(crate) struct Solver {
    pub leg: Leg,
    /// Whether to use the methods that check the usual ones.
    audit: bool,
    equilibrium: Option<Equilibrium>,
    /// Built when the first stiff draw comes. `None` if the model is too large for it.
    linearised: OnceLock<Option<Linearised>>,
}

impl Solver {
    pub fn new(model: &Model, leg: Leg, audit: bool) -> Result<Self, String> {
        let mut equilibrium = None;
        if leg.initial.is_some() && !leg.equations.endemic.is_empty() {
            equilibrium = Some(Equilibrium::new(model, &leg.equations, leg.layout.parameters)?);
        }
        Ok(Self { leg, audit, equilibrium, linearised: OnceLock::new() })
    }

    fn linearised(&self) -> Option<&Linearised> {
        self.linearised.get_or_init(|| Linearised::new(&self.leg)).as_ref()
    }

    /// Takes the group from the start of the leg to its end, where the machine is left.
    pub fn run(&self, machine: &mut Machine, group: &mut Group) -> Ending {
        let leg = &self.leg;
        machine.load(&group.rows);
        for (entry, &place) in leg.equations.places.iter().enumerate() {
            if let Some(initial) = &leg.initial {
                group.state.row_mut(place).copy_from_slice(machine.get(initial[entry]));
            }
            machine.set(entry as Slot).copy_from_slice(group.state.row(place));
        }
        checks::verify(leg, machine, leg.start, group);
        if let Some(equilibrium) = &self.equilibrium {
            equilibrium.find(machine, leg.start, group);
        }

        let ending = match leg.equations.step {
            Some(step) => difference::solve(leg, step, machine, group),
            None => course::solve(self, machine, group),
        };

        for entry in 0..leg.equations.states {
            for (lane, value) in machine.get(entry as Slot).iter().enumerate() {
                if !value.is_finite() {
                    let place = Some(leg.names[entry].clone());
                    group.fail(lane, Fault { failure: Failure::NotFinite, time: Some(leg.end), place });
                }
            }
        }
        checks::verify(leg, machine, leg.end, group);
        ending
    }

    /// Makes the end of this leg the start of the next.
    pub fn hand_on(&self, machine: &Machine, ending: &Ending, group: &mut Group) {
        let (states, integrals) = self.leg.equations.places.split_at(self.leg.equations.states);
        for (entry, &place) in states.iter().enumerate() {
            group.state.row_mut(place).copy_from_slice(machine.get(entry as Slot));
        }
        let lanes = machine.isa.lanes();
        for (&place, [total, remainder]) in integrals.iter().zip(&ending.totals) {
            group.state.row_mut(place).copy_from_slice(&total[..lanes]);
            group.remainders.row_mut(place).copy_from_slice(&remainder[..lanes]);
        }
        group.conditions.clone_from(&ending.conditions);
    }
}
