//! When each event is next due in each lane, and what it does.

use super::{Lanes, moment};
use crate::Failure;
use crate::group::Group;
use crate::lanes::{Machine, PerLane};
use crate::leg::Leg;
use crate::plan::Event;
use crate::tape::Slot;

/// Events that set one another off more often than this in one moment never stop.
const MOST_ROUNDS: usize = 100;
const MOST_REPEATS: f64 = 1e7;
/// Forgives rounding, as in shares of 0.9 and 0.1.
const SLACK: f64 = 1e-9;

/// The times of one event in one lane: `first + count × every`, up to `until`.
#[derive(Clone, Copy)]
struct Timetable {
    first: f64,
    /// Infinite for an event that happens once.
    every: f64,
    until: f64,
    count: f64,
}

impl Timetable {
    const NEVER: Self = Self { first: f64::INFINITY, every: f64::INFINITY, until: f64::INFINITY, count: 0.0 };

    /// From the start of the leg. The error is what is wrong with the event.
    fn new(event: &Event<Slot>, leg: &Leg, value: impl Fn(Slot) -> f64) -> Result<Self, &'static str> {
        if event.condition.is_some() {
            return Ok(Self::NEVER);
        }
        let [first, every, until] =
            [(event.first, 0.0), (event.every, f64::INFINITY), (event.until, f64::INFINITY)]
                .map(|(slot, absent)| slot.map_or(absent, &value));
        if first.is_nan() || until.is_nan() {
            return Err("has a time that is not a number");
        }
        if every.is_nan() || every <= 0.0 {
            return Err("repeats after a length of time that is not above 0");
        }
        if (leg.end.min(until) - leg.start.max(first)) / every > MOST_REPEATS {
            return Err("repeats more than ten million times");
        }

        let mut earliest = leg.start - moment(leg.start);
        if let Some(step) = leg.equations.step.filter(|_| leg.start > leg.origin) {
            // What fell between the history's last two steps is due at this one.
            earliest = leg.start - (1.0 - super::difference::SLACK) * step;
        }
        if event.first.is_none() {
            earliest = earliest.max((leg.origin + moment(leg.origin)).next_up());
        }
        let mut timetable = Self { first, every, until, count: ((earliest - first) / every).floor() };
        if event.first.is_some() || !timetable.count.is_finite() {
            timetable.count = timetable.count.max(0.0);
        }
        while timetable.next() < earliest {
            timetable.count += 1.0;
        }
        Ok(timetable)
    }

    fn next(&self) -> f64 {
        let time = if self.count == 0.0 { self.first } else { self.first + self.count * self.every };
        if time <= self.until + moment(self.until) { time } else { f64::INFINITY }
    }
}

/// What events act on.
pub(super) trait Scene<'l> {
    fn machine(&mut self) -> &mut Machine<'l>;

    /// Called after each event, with the lanes in which it happened.
    fn changed(&mut self, lanes: &Lanes);
}

pub(super) struct Events {
    /// By event, then lane.
    timetables: Vec<Vec<Timetable>>,
    /// By event: whether its condition held when it was last looked at.
    pub conditions: Vec<Lanes>,
}

impl Events {
    pub fn new(leg: &Leg, machine: &Machine, group: &mut Group) -> Self {
        let mut timetables = Vec::new();
        for event in &leg.events {
            let lanes = timetables.push_mut(Vec::new());
            for lane in 0..machine.isa.lanes() {
                lanes.push(Timetable::new(event, leg, |slot| machine.get(slot)[lane]).unwrap_or_else(
                    |fault| {
                        group.fail(lane, Failure::Invalid(format!("the event {} {fault}", event.name)));
                        Timetable::NEVER
                    },
                ));
            }
        }
        let conditions = if leg.initial.is_some() {
            vec![Lanes::default(); leg.events.len()]
        } else {
            group.conditions.clone()
        };
        Self { timetables, conditions }
    }

    /// The time of a lane's next timed event.
    pub fn next(&self, lane: usize) -> f64 {
        self.timetables.iter().map(|lanes| lanes[lane].next()).fold(f64::INFINITY, f64::min)
    }

    /// Makes all happen that is due by `horizon` in the chosen lanes, and all that this sets off.
    pub fn happen<'l>(
        &mut self,
        leg: &Leg,
        scene: &mut impl Scene<'l>,
        chosen: &Lanes,
        horizon: &PerLane,
        group: &mut Group,
    ) {
        if leg.events.is_empty() {
            return;
        }
        let lanes: Vec<usize> = (0..scene.machine().isa.lanes()).filter(|&lane| chosen[lane]).collect();
        for number in 0..leg.events.len() {
            loop {
                let mut due = Lanes::default();
                for &lane in &lanes {
                    let timetable = &mut self.timetables[number][lane];
                    due[lane] = timetable.next() <= horizon[lane];
                    timetable.count += f64::from(due[lane]);
                }
                if !due.contains(&true) {
                    break;
                }
                apply(leg, number, scene, &due, group);
            }
        }
        self.set_off(leg, scene, chosen, group);
    }

    /// Makes those happen whose conditions have become true in the chosen lanes. Returns whether any did.
    pub fn set_off<'l>(
        &mut self,
        leg: &Leg,
        scene: &mut impl Scene<'l>,
        chosen: &Lanes,
        group: &mut Group,
    ) -> bool {
        let lanes = 0..scene.machine().isa.lanes();
        for round in 1..=MOST_ROUNDS {
            let mut is_quiet = true;
            for (number, event) in leg.events.iter().enumerate() {
                let Some(condition) = event.condition else { continue };
                let machine = scene.machine();
                machine.run(&leg.tapes.conditions);
                let mut due = Lanes::default();
                for lane in lanes.clone().filter(|&lane| chosen[lane]) {
                    let holds = machine.get(condition)[lane] == 1.0;
                    due[lane] = holds && !self.conditions[number][lane] && group.alive(lane);
                    self.conditions[number][lane] = holds;
                    if due[lane] && round == MOST_ROUNDS {
                        let fault =
                            format!("the event {} is set off again and again in one moment", event.name);
                        group.fail_at(lane, Failure::Invalid(fault), machine.get(leg.layout.time())[lane]);
                    }
                }
                if due.contains(&true) {
                    is_quiet = false;
                    apply(leg, number, scene, &due, group);
                }
            }
            if is_quiet {
                return round > 1;
            }
        }
        false
    }
}

fn apply<'l>(leg: &Leg, number: usize, scene: &mut impl Scene<'l>, due: &Lanes, group: &mut Group) {
    let (event, machine) = (&leg.events[number], scene.machine());
    let eras = machine.per_lane(leg.layout.era());
    if event.condition.is_none() {
        // Its formulas see each switch on time as it stands at that very time, as a reading does.
        machine.set_eras(&machine.per_lane(leg.layout.time()));
    }
    machine.run(&leg.tapes.events[number]);
    for lane in (0..machine.isa.lanes()).filter(|&lane| due[lane]) {
        if let Err(fault) = apply_in_lane(leg, event, machine, lane) {
            let time = machine.get(leg.layout.time())[lane];
            group.fail_at(lane, Failure::Invalid(format!("the event {} {fault}", event.name)), time);
        }
    }
    machine.set_eras(&eras);
    scene.changed(due);
}

/// The error is what is wrong with the event.
fn apply_in_lane(leg: &Leg, event: &Event<Slot>, machine: &mut Machine, lane: usize) -> Result<(), String> {
    let states = leg.equations.states;
    let before: Vec<f64> = (0..states).map(|entry| machine.memory.row(entry)[lane]).collect();
    let name = |end: Option<usize>| end.map_or("outside", |entry| &leg.names[entry]);

    let (mut shares, mut wanted, mut numbers) = (vec![0.0; states], vec![0.0; states], Vec::new());
    for one in &event.moves {
        let amount = machine.get(one.amount)[lane];
        let there = one.from.map_or(f64::INFINITY, |from| before[from].max(0.0));
        if there > 0.0 && !(amount.is_finite() && amount >= -SLACK) {
            return Err(format!("moves an amount from {} that is negative or not finite", name(one.from)));
        }
        let number = if there == 0.0 {
            0.0
        } else if one.is_share {
            amount * there
        } else {
            amount
        };
        numbers.push(number.max(0.0));
        if let Some(from) = one.from.filter(|_| there > 0.0) {
            wanted[from] += number.max(0.0);
            shares[from] += if one.is_share { amount } else { 0.0 };
            if shares[from] > 1.0 + SLACK {
                return Err(format!("moves shares of {} that come to more than 1", name(one.from)));
            }
        }
    }

    // If more are wanted than are there, all go, and each move gets its part of them.
    let mut after: Vec<f64> =
        before.iter().zip(&wanted).map(|(there, wanted)| there - wanted.min(there.max(0.0))).collect();
    for (one, number) in event.moves.iter().zip(numbers).filter(|(_, number)| *number > 0.0) {
        if let Some(to) = one.to {
            after[to] += number * one.from.map_or(1.0, |from| (before[from] / wanted[from]).min(1.0));
        }
    }
    for &(entry, slot) in &event.sets {
        after[entry] = machine.get(slot)[lane];
        if !after[entry].is_finite() {
            return Err(format!("sets {} to a value that is not finite", leg.names[entry]));
        }
    }
    for (entry, value) in after.into_iter().enumerate() {
        machine.memory.row_mut(entry)[lane] = value;
    }
    Ok(())
}
