//! Difference equations: every flow moves its rate times the step, all at once.

use crate::Failure;
use crate::lanes::Machine;
use crate::leg::{Group, Leg};

const MOST_STEPS: f64 = 1e8;
/// In steps. Forgives the rounding of times such as 0.1 + 0.2.
const SLACK: f64 = 1e-6;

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

pub(crate) fn solve(leg: &Leg, step: f64, machine: &mut Machine, group: &mut Group) {
    let lanes = machine.isa.lanes();
    let [floors, _] = leg.floors(&machine.memory, lanes);
    let mut taken = 0;
    for stop in &leg.stops {
        while taken < ((stop.time - leg.start) / step).round() as u64
            && (0..lanes).any(|lane| group.alive(lane))
        {
            let time = leg.start + taken as f64 * step;
            machine.set_clock(time, time + SLACK * step);
            let lowest = machine.euler_step(&leg.slopes, step, leg.equations.people);
            for lane in 0..lanes {
                if lowest[lane] < -floors[lane] * leg.tolerance.relative && group.alive(lane) {
                    group.fail(lane, Failure::StepTooLong(leg.lowest(&machine.memory, lane)));
                }
            }
            taken += 1;
        }
        leg.read(machine, stop, |reading, values| group.readings.row_mut(reading).copy_from_slice(values));
    }
}
