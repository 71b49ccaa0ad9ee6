//! One stretch of time under one set of parameters, the history or a scenario, laid out as tapes.

use epical_model::{Check, Graph, Id, Model, Rule};

use crate::Tolerance;
use crate::lanes::{Isa, Routine};
use crate::plan::{Bends, Equations, Event, Kind, Switches, gross_sizes, may_turn_negative};
use crate::tape::{Assembler, Layout, Slot, Tape};

/// Something that can be read or traced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Gauge {
    Output(usize),
    /// The integral of this output since the start of the whole run. It takes two readings, whose
    /// sum has twice the digits, so that a small part late in a large total keeps its own.
    Integral(usize),
    /// The people in this one of the model's reservoirs.
    Reservoir(usize),
}

/// Where a gauge's value is found.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    /// With its switches free, and held.
    Formula { free: Slot, held: Slot },
    /// By its number among the leg's integrals. `None` if the leg does not add it up.
    Integral(Option<usize>),
}

/// A time at which readings are taken, each with its number.
pub(crate) struct Stop {
    pub time: f64,
    pub readings: Vec<(Source, usize)>,
}

/// A quantity whose crossings are located.
pub(crate) struct Guard {
    pub kind: Kind,
    pub on_state: bool,
    pub name: String,
    pub value: Slot,
    pub size: Slot,
    pub rate: Slot,
    pub side: Slot,
}

pub(crate) struct Schedule {
    /// Of the whole run.
    pub origin: f64,
    pub start: f64,
    pub end: f64,
    /// When, what, and the number of the reading.
    pub readings: Vec<(f64, Gauge, usize)>,
    pub traced: Vec<Gauge>,
    pub opens_run: bool,
    pub parameters: usize,
    pub tolerance: Tolerance,
}

pub(crate) struct Tapes {
    /// The gauges that are read, with their switches free.
    pub readings: Tape,
    /// The same with their switches held, for a solution that slides along one.
    pub held_readings: Tape,
    pub traced: Tape,
    /// The value and size of each guard.
    pub guards: Tape,
    /// The rate of each guard. It follows the slopes.
    pub rates: Tape,
    /// All that is looked at after each step. It follows the slopes.
    pub step: Tape,
    pub checks: Tape,
    pub conditions: Tape,
    /// The amounts of each event.
    pub events: Vec<Tape>,
}

pub(crate) struct Leg {
    pub equations: Equations,
    /// The slopes with their switches held, in the graph of the equations.
    pub held_slopes: Vec<Id>,
    pub layout: Layout,
    pub slopes: Routine,
    pub tapes: Tapes,
    pub origin: f64,
    pub start: f64,
    pub end: f64,
    pub tolerance: Tolerance,
    pub stops: Vec<Stop>,
    pub traced: Vec<(Gauge, Source)>,
    pub guards: Vec<Guard>,
    pub events: Vec<Event<Slot>>,
    pub bends: Bends,
    pub bend_leaves: Vec<Slot>,
    /// Entries whose slopes can cancel, each with the size of the terms that do.
    pub noisy: Vec<(usize, Slot)>,
    pub checks: Vec<Verified>,
    /// Times at which a formula jumps or turns a corner.
    pub breaks: Vec<Slot>,
    /// Set on the leg that opens the run.
    pub initial: Option<Vec<Slot>>,
    /// Of each entry.
    pub names: Vec<String>,
}

/// A rule that each draw must keep.
pub(crate) struct Verified {
    pub check: Check,
    pub slot: Slot,
    pub on_state: bool,
    /// Whether it could break between the ends of the leg, and so is looked at after each step.
    pub each_step: bool,
}

/// The formulas of a leg that are made from its equations.
struct Formulas {
    slopes: Vec<Id>,
    conditions: Vec<Id>,
    traced: Vec<Id>,
    held_readings: Vec<Id>,
    guards: Vec<crate::plan::Guard>,
    rates: Vec<Id>,
    bends: Bends,
}

impl Formulas {
    fn new(graph: &mut Graph, equations: &Equations, schedule: &Schedule) -> Self {
        let size = equations.places.len();
        let mut switches =
            Switches::new(graph, Layout::first_spare(size, schedule.parameters), &equations.switches);
        // Difference equations look at their switches once in each step, as they stand.
        let locates = equations.step.is_none();

        let conditions: Vec<Id> =
            equations.events.iter().map(|event| event.condition.unwrap_or(Id::ZERO)).collect();
        let traced: Vec<Id> = schedule.traced.iter().map(|&gauge| formula(equations, gauge)).collect();
        let readings: Vec<Id> =
            schedule.readings.iter().map(|reading| formula(equations, reading.1)).collect();
        let slopes = switches.hold(&equations.slopes, locates);
        let conditions = switches.hold(&conditions, locates);
        let traced = switches.hold(&traced, locates);
        let held_readings = switches.hold(&readings, false);

        let mut stepped = slopes.clone();
        stepped.extend(switches.guards.iter().map(|guard| guard.value));
        let bends = if locates { Bends::new(&mut switches, &stepped) } else { Bends::default() };
        let rates = switches.rates(size);
        Self { slopes, conditions, traced, held_readings, guards: switches.guards, rates, bends }
    }
}

fn formula(equations: &Equations, gauge: Gauge) -> Id {
    match gauge {
        Gauge::Output(output) => equations.outputs[output],
        Gauge::Reservoir(number) => equations.reservoirs[number],
        Gauge::Integral(_) => Id::ZERO,
    }
}

fn entry_names(model: &Model, equations: &Equations) -> Vec<String> {
    let name = |&place: &usize| match model.states.get(place) {
        Some(state) => state.name.clone(),
        None => format!("the output {}", model.outputs[place - model.states.len()].name),
    };
    equations.places.iter().map(name).collect()
}

impl Leg {
    pub fn new(model: &Model, mut equations: Equations, mut schedule: Schedule, isa: Isa) -> Self {
        schedule.readings.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (size, people) = (equations.places.len(), equations.people);
        let mut graph = std::mem::take(&mut equations.graph);
        let signed = may_turn_negative(&graph, people);
        let formulas = Formulas::new(&mut graph, &equations, &schedule);
        let gross = gross_sizes(&mut graph, &formulas.slopes[people..], people);

        let mut assembler = Assembler::new(&graph, size, schedule.parameters);
        let sides = assembler.spare(formulas.guards.len());
        let slopes = assembler.slopes(&formulas.slopes);

        let mut checks = Vec::new();
        let mut at_each_step = [&formulas.rates[..], &formulas.bends.leaves].concat();
        for &(number, value) in &equations.checks {
            let check = model.checks[number].clone();
            let each_step = !graph.is_fixed(value) && (signed[value.index()] || check.rule == Rule::IsOne);
            at_each_step.extend(each_step.then_some(value));
            checks.push(Verified {
                check,
                slot: assembler.slot(value),
                on_state: graph.uses_state(value),
                each_step,
            });
        }
        let mut noisy = Vec::new();
        for (entry, gross) in (people..).zip(gross) {
            at_each_step.extend(gross);
            noisy.extend(gross.map(|gross| (entry, assembler.slot(gross))));
        }
        let mut guards = Vec::new();
        let mut guarded = Vec::new();
        for ((guard, &rate), side) in formulas.guards.into_iter().zip(&formulas.rates).zip(sides) {
            guarded.extend([guard.value, guard.size]);
            let [value, size, rate] = [guard.value, guard.size, rate].map(|id| assembler.slot(id));
            guards.push(Guard {
                kind: guard.kind,
                on_state: guard.on_state,
                name: guard.name,
                value,
                size,
                rate,
                side,
            });
        }
        at_each_step.extend(&guarded);

        let mut events = Vec::new();
        for (event, &held) in equations.events.iter().zip(&formulas.conditions) {
            let event = Event { condition: event.condition.and(Some(held)), ..event.clone() };
            events.push(event.map(|id| assembler.slot(id)));
        }

        let integrals = &equations.places[equations.states..];
        let mut source = |gauge: Gauge, held: Id| match gauge {
            Gauge::Integral(output) => {
                Source::Integral(integrals.iter().position(|&place| place == model.states.len() + output))
            }
            _ => Source::Formula {
                free: assembler.slot(formula(&equations, gauge)),
                held: assembler.slot(held),
            },
        };
        let traced = schedule
            .traced
            .iter()
            .zip(&formulas.traced)
            .map(|(&gauge, &held)| (gauge, source(gauge, held)))
            .collect();
        let mut stops: Vec<Stop> = Vec::new();
        for (&(time, gauge, number), &held) in schedule.readings.iter().zip(&formulas.held_readings) {
            let reading = (source(gauge, held), number);
            match stops.last_mut() {
                Some(stop) if stop.time == time => stop.readings.push(reading),
                _ => stops.push(Stop { time, readings: vec![reading] }),
            }
        }

        let mut read: Vec<Id> =
            schedule.readings.iter().map(|reading| formula(&equations, reading.1)).collect();
        read.extend(schedule.traced.iter().map(|&gauge| formula(&equations, gauge)));
        let tapes = Tapes {
            readings: assembler.values(&read).0,
            held_readings: assembler.values(&formulas.held_readings).0,
            traced: assembler.values(&formulas.traced).0,
            guards: assembler.values(&guarded).0,
            rates: assembler.after_slopes(&formulas.rates),
            step: assembler.after_slopes(&at_each_step),
            checks: assembler.values(&equations.checks.iter().map(|check| check.1).collect::<Vec<_>>()).0,
            conditions: assembler.values(&formulas.conditions).0,
            events: equations.events.iter().map(|event| assembler.values(&event.amounts()).0).collect(),
        };
        let bend_leaves = assembler.values(&formulas.bends.leaves).1;
        let breaks = assembler.values(&equations.breaks).1;
        let initial = schedule.opens_run.then(|| assembler.values(&equations.initial).1);
        let layout = assembler.finish();

        equations.graph = graph;
        Self {
            slopes: Routine::new(slopes, &layout, isa),
            held_slopes: formulas.slopes,
            names: entry_names(model, &equations),
            origin: schedule.origin,
            start: schedule.start,
            end: schedule.end,
            tolerance: schedule.tolerance,
            bends: formulas.bends,
            equations,
            layout,
            tapes,
            stops,
            traced,
            guards,
            events,
            bend_leaves,
            noisy,
            checks,
            breaks,
            initial,
        }
    }
}
