//! One stretch of time under one set of parameters: the history, or a scenario after it.

use epical_model::{Check, Id, Model};

use crate::lanes::{Block, Isa, MOST_LANES, Machine, PerLane, Slopes};
use crate::plan::Equations;
use crate::tape::{Assembler, Layout, Slot, Tape};
use crate::{Failure, Tolerance};

/// Something that can be read at a stop.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Gauge {
    Output(usize),
    /// The integral with this number, since the start of the whole run.
    Integral(usize),
}

/// A time at which the solver stops, and the readings to take there.
pub(crate) struct Stop {
    pub time: f64,
    readings: Vec<(Slot, usize)>,
}

pub(crate) struct Leg {
    pub equations: Equations,
    pub layout: Layout,
    pub slopes: Slopes,
    pub start: f64,
    /// Never empty. The last is the end of the leg.
    pub stops: Vec<Stop>,
    pub tolerance: Tolerance,
    observe: Tape,
    verify: Tape,
    checks: Vec<(Slot, Check)>,
    fixed_breaks: Vec<f64>,
    drawn_breaks: Vec<Slot>,
    /// Set on the leg that opens the run.
    initial: Option<Vec<Slot>>,
    names: Vec<String>,
}

/// The draws that share the lanes, as they pass from leg to leg.
pub(crate) struct Group<'r> {
    /// One for each lane.
    pub rows: Vec<&'r [f64]>,
    /// The model's states, then the integrals.
    pub state: Block,
    pub readings: Block,
    pub failures: Vec<Option<Failure>>,
    pub stiff: [bool; MOST_LANES],
}

impl Group<'_> {
    /// Only a draw's first failure is kept.
    pub fn fail(&mut self, lane: usize, failure: Failure) {
        self.failures[lane].get_or_insert(failure);
    }

    pub fn alive(&self, lane: usize) -> bool {
        self.failures[lane].is_none()
    }
}

pub(crate) struct Schedule {
    pub start: f64,
    pub end: f64,
    /// When, what, and the number of the reading.
    pub readings: Vec<(f64, Gauge, usize)>,
    pub opens_run: bool,
    pub parameters: usize,
    pub tolerance: Tolerance,
}

impl Leg {
    pub fn new(model: &Model, equations: Equations, mut schedule: Schedule, isa: Isa) -> Self {
        let graph = &equations.graph;
        let mut assembler = Assembler::new(graph, equations.places.len(), schedule.parameters);
        let slopes = assembler.slopes(&equations.slopes);

        schedule.readings.sort_by(|a, b| a.0.total_cmp(&b.0));
        let node =
            |gauge| if let Gauge::Output(output) = gauge { equations.outputs[output] } else { Id::ZERO };
        let (observe, slots) =
            assembler.values(&schedule.readings.iter().map(|r| node(r.1)).collect::<Vec<_>>());
        let mut stops: Vec<Stop> = Vec::new();
        for (&(time, gauge, reading), mut slot) in schedule.readings.iter().zip(slots) {
            if let Gauge::Integral(number) = gauge {
                let entry = equations.places.iter().rposition(|&place| place == model.states.len() + number);
                slot = entry.map_or(slot, |entry| entry as Slot);
            }
            match stops.last_mut() {
                Some(stop) if stop.time == time => stop.readings.push((slot, reading)),
                _ => stops.push(Stop { time, readings: vec![(slot, reading)] }),
            }
        }
        if stops.last().is_none_or(|stop| stop.time < schedule.end) {
            stops.push(Stop { time: schedule.end, readings: Vec::new() });
        }

        let (verify, slots) =
            assembler.values(&equations.checks.iter().map(|check| check.1).collect::<Vec<_>>());
        let checks = slots
            .into_iter()
            .zip(equations.checks.iter().map(|check| model.checks[check.0].clone()))
            .collect();
        let fixed_breaks = equations.breaks.iter().filter_map(|&id| graph.value(id)).collect();
        let drawn: Vec<Id> =
            equations.breaks.iter().copied().filter(|&id| graph.value(id).is_none()).collect();
        let drawn_breaks = assembler.values(&drawn).1;
        let initial = schedule.opens_run.then(|| assembler.values(&equations.initial).1);
        let layout = assembler.finish();
        let slopes = Slopes::new(slopes, &layout, isa);
        let names = equations.places[..equations.states]
            .iter()
            .map(|&state| model.states[state].name.clone())
            .collect();
        let Schedule { start, tolerance, .. } = schedule;
        Self {
            equations,
            layout,
            slopes,
            start,
            stops,
            tolerance,
            observe,
            verify,
            checks,
            fixed_breaks,
            drawn_breaks,
            initial,
            names,
        }
    }

    pub fn end(&self) -> f64 {
        self.stops.last().map_or(self.start, |stop| stop.time)
    }

    /// The times inside the leg at which one lane's equations change, and then infinity.
    pub fn breaks(&self, machine: &Machine, lane: usize) -> Vec<f64> {
        let drawn = self.drawn_breaks.iter().map(|&slot| machine.get(slot)[lane]);
        let inside = |time: &f64| *time > self.start && *time < self.end();
        let mut times: Vec<f64> = self.fixed_breaks.iter().copied().chain(drawn).filter(inside).collect();
        times.sort_by(f64::total_cmp);
        times.dedup();
        times.push(f64::INFINITY);
        times
    }

    /// The sizes below which errors stop being relative: for compartments, and for other entries.
    pub fn floors(&self, states: &Block, lanes: usize) -> [PerLane; 2] {
        let mut population = [0.0; MOST_LANES];
        for entry in 0..self.equations.people {
            population
                .iter_mut()
                .zip(&states.row(entry)[..lanes])
                .for_each(|(sum, value)| *sum += value.abs());
        }
        let people = population.map(|sum| self.tolerance.floor * if sum > 0.0 { sum } else { 1.0 });
        [people, people.map(|floor| floor.min(self.tolerance.floor))]
    }

    /// The name of a lane's smallest compartment.
    pub fn lowest(&self, states: &Block, lane: usize) -> String {
        let entry =
            (0..self.equations.people).min_by(|&a, &b| states.row(a)[lane].total_cmp(&states.row(b)[lane]));
        entry.map_or_else(String::new, |entry| self.names[entry].clone())
    }

    /// Takes a stop's readings from the machine's states.
    pub fn read(&self, machine: &mut Machine, stop: &Stop, mut keep: impl FnMut(usize, &[f64])) {
        if !stop.readings.is_empty() {
            machine.set_clock(stop.time, stop.time);
            machine.run(&self.observe);
            stop.readings.iter().for_each(|&(slot, reading)| keep(reading, machine.get(slot)));
        }
    }

    pub fn verify(&self, machine: &mut Machine, time: f64, group: &mut Group) {
        machine.set_clock(time, time);
        machine.run(&self.verify);
        for (slot, check) in &self.checks {
            for (lane, &value) in machine.get(*slot).iter().enumerate() {
                if let Some(fault) = check.fault(value) {
                    group.fail(lane, Failure::Invalid(fault));
                }
            }
        }
    }

    pub fn opens_run(&self) -> bool {
        self.initial.is_some()
    }

    /// Puts the group's parameters and states in the machine.
    pub fn load(&self, machine: &mut Machine, group: &mut Group) {
        machine.load(&group.rows);
        for (entry, &place) in self.equations.places.iter().enumerate() {
            if let Some(initial) = &self.initial {
                group.state.row_mut(place).copy_from_slice(machine.get(initial[entry]));
            }
            machine.set(entry as Slot).copy_from_slice(group.state.row(place));
        }
    }

    /// Makes the machine's states those from which the next leg starts.
    pub fn hand_on(&self, machine: &Machine, group: &mut Group) {
        for (entry, &place) in self.equations.places.iter().enumerate() {
            group.state.row_mut(place).copy_from_slice(machine.get(entry as Slot));
        }
    }
}
