//! The explicit solver. Each lane has its own time and step length, and all meet at each stop.

use crate::Failure;
use crate::lanes::{Attempt, MOST_LANES, Machine, Registers};
use crate::leg::{Group, Leg};

/// Attempts that a draw may make in one leg, besides some for each stop and break.
const BUDGET: usize = 20_000;
const BUDGET_PER_STOP: usize = 20;
const SAFETY: f64 = 0.9;
const MOST_GROWTH: f64 = 5.0;
const MOST_SHRINKING: f64 = 0.2;
/// Rejections in a row that shrink a step by a factor of more than 10^40.
const HOPELESS: usize = 60;
/// How far below zero a compartment may stray, in absolute tolerances.
pub(super) const NEGATIVE_SLACK: f64 = 100.0;

struct Lane {
    time: f64,
    /// The step length that the error would allow.
    wish: f64,
    breaks: Vec<f64>,
    next_break: usize,
    budget: usize,
    rejections: usize,
    running: bool,
}

impl Lane {
    /// The length of the next step toward `stop` and the time at which it ends.
    fn plan(&mut self, stop: f64) -> (f64, f64) {
        while self.breaks[self.next_break] <= self.time {
            self.next_break += 1;
        }
        let target = stop.min(self.breaks[self.next_break]);
        // Equal steps to the target, so that none is left a sliver.
        let steps = ((target - self.time) / self.wish - 0.02).ceil();
        if steps <= 1.0 {
            return (target - self.time, target);
        }
        let length = (target - self.time) / steps;
        (length, self.time + length)
    }
}

/// Returns the lanes that ran out of attempts, for the implicit solver to finish.
pub(crate) fn solve(leg: &Leg, machine: &mut Machine, group: &mut Group) -> Vec<usize> {
    let (count, size, relative) = (machine.isa.lanes(), leg.layout.size, leg.tolerance.relative);
    let mut registers = Registers::new(size, count);
    registers.state.copy_rows(&machine.memory, size);
    let new_lane = |lane| {
        let breaks = leg.breaks(machine, lane);
        let budget = BUDGET + BUDGET_PER_STOP * (breaks.len() + leg.stops.len());
        let wish = (leg.end() - leg.start) / 500.0;
        Lane {
            time: leg.start,
            wish,
            breaks,
            next_break: 0,
            budget,
            rejections: 0,
            running: group.alive(lane),
        }
    };
    let mut lanes: Vec<Lane> = (0..count).map(new_lane).collect();
    let floors = leg.floors(&registers.state, count);
    let mut attempt = Attempt {
        time: [leg.start; MOST_LANES],
        length: [0.0; MOST_LANES],
        people: leg.equations.people,
        floors,
    };
    let allowed = size.max(1) as f64 * relative * relative;
    let mut stiff = Vec::new();
    for stop in &leg.stops {
        while lanes.iter().any(|lane| lane.running && lane.time < stop.time) {
            let mut ends = [None; MOST_LANES];
            attempt.length = [0.0; MOST_LANES];
            for (at, lane) in
                lanes.iter_mut().enumerate().filter(|(_, lane)| lane.running && lane.time < stop.time)
            {
                let (length, end) = lane.plan(stop.time);
                (attempt.time[at], attempt.length[at], ends[at]) = (lane.time, length, Some(end));
                machine.set(leg.layout.era())[at] = lane.time + 0.5 * length;
            }
            let trial = machine.attempt(&leg.slopes, &mut registers, &attempt);
            let mut accepted = [0.0; MOST_LANES];
            for (at, lane) in lanes.iter_mut().enumerate() {
                let Some(end) = ends[at] else {
                    // A waiting lane's step of length 0 changed nothing, unless its slopes are undefined.
                    accepted[at] = f64::from(trial.error[at] == 0.0 || !lane.running);
                    continue;
                };
                let (length, squared) = (attempt.length[at], trial.error[at] / allowed);
                let negative = trial.lowest[at] < -NEGATIVE_SLACK * relative * floors[0][at];
                // The estimate is of third order, so the error goes with the fourth power of the length.
                let ideal = SAFETY / squared.sqrt().sqrt().sqrt();
                if squared <= 1.0 && !negative {
                    let growth = ideal.min(if lane.rejections == 0 { MOST_GROWTH } else { 1.0 });
                    // A step cut short by a stop says nothing against the longer one.
                    lane.wish = if growth >= 1.0 { lane.wish.max(length * growth) } else { length * growth };
                    (lane.time, lane.rejections, accepted[at]) = (end, 0, 1.0);
                } else {
                    lane.wish =
                        length * if squared > 1.0 { ideal.max(MOST_SHRINKING) } else { MOST_SHRINKING };
                    lane.rejections += 1;
                }
                lane.budget -= 1;
                if lane.rejections == HOPELESS || lane.wish < 8.0 * f64::EPSILON * lane.time.abs() {
                    lane.running = false;
                    let name = (negative && squared <= 1.0).then(|| leg.lowest(&registers.trial, at));
                    group.fail(at, name.map_or(Failure::NotFinite, Failure::Negative));
                } else if lane.budget == 0 {
                    lane.running = false;
                    stiff.push(at);
                }
            }
            machine.settle(&mut registers, &accepted);
        }
        leg.read(machine, stop, |reading, values| group.readings.row_mut(reading).copy_from_slice(values));
    }
    stiff
}
