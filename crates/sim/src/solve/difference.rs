//! Difference equations: every flow moves its rate times the step, all at once.

use super::checks::Midway;
use super::events::{Events, Scene};
use super::record::Record;
use super::{Ending, Lanes, populations, smallest};
use crate::Failure;
use crate::group::Group;
use crate::lanes::{MOST_LANES, Machine};
use crate::leg::Leg;

const MOST_STEPS: f64 = 1e8;
/// In steps. Forgives the rounding of times such as 0.1 + 0.2.
pub(super) const SLACK: f64 = 1e-6;
/// How far below zero rounding may take a compartment, as a share of the population.
const ROUNDING: f64 = 1e-12;

/// Difference equations have no values between their steps.
pub(crate) fn check_time(start: f64, step: f64, time: f64) -> Result<(), String> {
    let steps = (time - start) / step;
    if steps > MOST_STEPS {
        return Err(format!(
            "a step of {step} from {start} to {time} is more than the limit of {MOST_STEPS} steps"
        ));
    }
    if (steps - steps.round()).abs() > SLACK {
        return Err(format!("the model moves in steps of {step} from {start}, so it has no value at {time}"));
    }
    Ok(())
}

/// Here no switch is held, so none need follow an event.
impl<'l> Scene<'l> for Machine<'l> {
    fn machine(&mut self) -> &mut Machine<'l> {
        self
    }

    fn changed(&mut self, _: &Lanes) {}
}

pub(super) fn solve(leg: &Leg, step: f64, machine: &mut Machine, group: &mut Group) -> Ending {
    let (lanes, all) = (0..machine.isa.lanes(), [true; MOST_LANES]);
    let mut record = Record::new(leg, machine, group);
    let mut events = Events::new(leg, machine, group);
    let mut midway = Midway::new(leg);
    let populations = populations(leg, machine);

    let steps = ((leg.end - leg.start) / step + SLACK).floor() as u64;
    for taken in 0..=steps {
        let time = if taken == steps && (leg.start + taken as f64 * step - leg.end).abs() < SLACK * step {
            leg.end
        } else {
            leg.start + taken as f64 * step
        };
        let horizon = time + SLACK * step;
        record.read_at(machine, time, horizon, group);
        if taken == steps || !lanes.clone().any(|lane| group.alive(lane)) {
            break;
        }
        machine.set_clock(time, time);
        events.happen(leg, machine, &all, &[horizon; MOST_LANES], group);

        machine.run_routine(&leg.slopes, false);
        let totals = machine.slope_total();
        if lanes.clone().any(|lane| totals[lane].is_nan() && group.alive(lane)) {
            machine.run_routine(&leg.slopes, true);
        }
        let mut broken = Vec::new();
        if !midway.is_empty() {
            machine.run(&leg.tapes.step);
            broken.extend(lanes.clone().filter_map(|lane| Some((lane, midway.fault(leg, machine, lane)?))));
        }

        let lowest = machine.euler_step(step, leg.equations.people);
        record.add_up(machine, &all);
        for lane in lanes.clone() {
            if lowest[lane] < -ROUNDING * populations[lane] && group.alive(lane) {
                let name = leg.names[smallest(leg, machine, lane).0].clone();
                group.fail_at(lane, Failure::StepTooLong(name), time);
            }
        }
        for (lane, failure) in broken {
            group.fail_at(lane, failure, time);
        }
    }
    record.finish(events.conditions)
}
