//! The rules that a draw must keep: no rate below zero, and shares that sum to 1.

use epical_model::Rule;

use crate::Failure;
use crate::group::Group;
use crate::lanes::{Machine, PerLane};
use crate::leg::Leg;

/// A rate that follows the state has the state's error. So it counts as negative only past this
/// share of the largest that it has been.
const FORGIVEN: f64 = 1e-4;

/// Applies the rules at one end of a leg. Those that are looked at after each step need only the start.
pub(super) fn verify(leg: &Leg, machine: &mut Machine, time: f64, group: &mut Group) {
    machine.set_clock(time, time);
    machine.run(&leg.tapes.checks);
    let is_opening = time == leg.origin;
    for rule in leg.checks.iter().filter(|rule| is_opening || !(rule.each_step && rule.on_state)) {
        for (lane, &value) in machine.get(rule.slot).iter().enumerate() {
            // A rate per person may be undefined while nobody is there. If anybody is, the state shows it.
            if rule.on_state && !value.is_finite() {
                continue;
            }
            match rule.check.fault(value) {
                Some(fault) if is_opening => group.fail(lane, Failure::Invalid(fault)),
                Some(fault) => group.fail_at(lane, Failure::Invalid(fault), time),
                None => {}
            }
        }
    }
}

/// Applies the rules that could break midway.
pub(super) struct Midway {
    /// Their positions among the leg's, with the largest that each has been.
    rules: Vec<(usize, PerLane)>,
}

impl Midway {
    pub fn new(leg: &Leg) -> Self {
        let chosen = (0..leg.checks.len()).filter(|&at| leg.checks[at].each_step);
        Self { rules: chosen.map(|at| (at, PerLane::default())).collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.rules.is_empty()
    }

    /// What is wrong in a lane, once the machine has run the leg's tape for a step.
    pub fn fault(&mut self, leg: &Leg, machine: &Machine, lane: usize) -> Option<Failure> {
        for (at, largest) in &mut self.rules {
            let rule = &leg.checks[*at];
            let mut value = machine.get(rule.slot)[lane];
            if !value.is_finite() {
                continue;
            }
            largest[lane] = largest[lane].max(value);
            if rule.check.rule == Rule::NotNegative && rule.on_state {
                value += FORGIVEN * largest[lane];
            }
            if let Some(fault) = rule.check.fault(value) {
                return Some(Failure::Invalid(fault));
            }
        }
        None
    }
}
