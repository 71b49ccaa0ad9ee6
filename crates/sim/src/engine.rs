//! An experiment, planned once and then run for any number of draws.

use std::sync::OnceLock;

use epical_model::Model;
use rustc_hash::FxHashMap;

use crate::lanes::{Block, Isa, MOST_LANES, Machine};
use crate::leg::{Gauge, Group, Leg, Schedule};
use crate::plan::{Equations, Setting};
use crate::solve::{Solver, difference};
use crate::{Draw, Experiment, Failure};

pub struct Engine {
    isa: Isa,
    history: Solver,
    /// Set when the history is the same for all draws, and holds it once it has been run.
    shared_history: Option<OnceLock<Group<'static>>>,
    scenarios: Vec<Solver>,
    /// For each probe, its reading, and for an integral the earlier reading to take from it.
    probes: Vec<(usize, Option<usize>)>,
    readings: usize,
    places: usize,
    width: usize,
}

/// The distinct readings that the probes need, sorted into legs. Leg 0 is the history.
struct Readings {
    by_leg: Vec<Vec<(f64, Gauge, usize)>>,
    numbers: FxHashMap<(usize, u64, Gauge), usize>,
}

impl Readings {
    fn add(&mut self, experiment: &Experiment, scenario: usize, gauge: Gauge, time: f64) -> usize {
        // A scenario's settings apply after the switch. With no history they apply at once.
        let is_history = time <= experiment.switch && experiment.switch > experiment.start;
        let (leg, next) = (if is_history { 0 } else { scenario + 1 }, self.numbers.len());
        *self.numbers.entry((leg, time.to_bits(), gauge)).or_insert_with(|| {
            self.by_leg[leg].push((time, gauge, next));
            next
        })
    }
}

impl Engine {
    /// The error says why this experiment cannot be run with this model.
    pub fn new(model: &Model, experiment: &Experiment, isa: Isa) -> Result<Self, String> {
        let Experiment { start, switch, tolerance, .. } = *experiment;
        let mut readings = Readings {
            by_leg: vec![Vec::new(); experiment.scenarios.len() + 1],
            numbers: FxHashMap::default(),
        };
        let mut probes = Vec::new();
        for probe in &experiment.probes {
            if !(start <= probe.since.unwrap_or(probe.time) && probe.time.is_finite()) {
                return Err(format!(
                    "the time {} is before the start, {start}",
                    probe.since.unwrap_or(probe.time)
                ));
            }
            let gauge = if probe.since.is_some() {
                Gauge::Integral(probe.output)
            } else {
                Gauge::Output(probe.output)
            };
            let mut read = |time| readings.add(experiment, probe.scenario, gauge, time);
            probes.push((read(probe.time), probe.since.map(read)));
        }
        let all_times = || readings.by_leg.iter().flatten().map(|reading| reading.0);
        if let Some(step) = model.step {
            all_times().chain([switch]).try_for_each(|time| difference::check_time(start, step, time))?;
        }
        let last = all_times().fold(start, f64::max);

        let width = experiment.varied.len();
        let drawn = Setting::all(&experiment.base, &experiment.varied);
        let leg =
            |settings: &[Setting], before: Option<&Leg>, readings: Vec<(f64, Gauge, usize)>, parameters| {
                // An integral is needed in a leg only from the first time that any probe reads it.
                let (from, end) = match before {
                    None => (start, switch.min(last)),
                    Some(_) => (switch, readings.iter().map(|reading| reading.0).fold(switch, f64::max)),
                };
                let open = experiment
                    .probes
                    .iter()
                    .filter(|p| p.since.is_some_and(|since| since < end && p.time > from));
                let mut integrals: Vec<(usize, usize)> =
                    open.map(|probe| (probe.output, probe.output)).collect();
                let carried = readings.iter().filter(|_| before.is_some());
                integrals.extend(
                    carried.filter_map(|r| if let Gauge::Integral(n) = r.1 { Some((n, n)) } else { None }),
                );
                integrals.sort_unstable();
                integrals.dedup();
                let equations =
                    Equations::plan(model, settings, before.map(|leg| &leg.equations.places[..]), &integrals);
                Solver::new(
                    model,
                    Leg::new(
                        model,
                        equations,
                        Schedule {
                            start: from,
                            end,
                            readings,
                            opens_run: before.is_none(),
                            parameters,
                            tolerance,
                        },
                        isa,
                    ),
                )
            };
        let mut by_leg = readings.by_leg.into_iter();
        let is_shared = experiment.vary_from_switch || width == 0;
        let history = match by_leg.next().unwrap_or_default() {
            readings if is_shared => leg(&Setting::all(&experiment.base, &[]), None, readings, 0)?,
            readings => leg(&drawn, None, readings, width)?,
        };
        let mut scenarios = Vec::new();
        for (changes, readings) in
            experiment.scenarios.iter().zip(by_leg).filter(|(_, readings)| !readings.is_empty())
        {
            let mut settings = drawn.clone();
            changes.iter().for_each(|&(parameter, value)| settings[parameter] = Setting::Fixed(value));
            scenarios.push(leg(&settings, Some(&history.leg), readings, width)?);
        }
        let (readings, places) = (readings.numbers.len(), model.states.len() + model.outputs.len());
        Ok(Self {
            isa,
            history,
            shared_history: is_shared.then(OnceLock::new),
            scenarios,
            probes,
            readings,
            places,
            width,
        })
    }

    /// The terms evaluated at each step of all the legs, a rough measure of a draw's cost.
    pub fn terms(&self) -> usize {
        self.scenarios.iter().chain([&self.history]).map(|solver| solver.leg.equations.terms()).sum()
    }

    fn group<'r>(&self, rows: Vec<&'r [f64]>) -> Group<'r> {
        let lanes = self.isa.lanes();
        let (state, readings) = (Block::new(self.places, lanes), Block::new(self.readings, lanes));
        Group { rows, state, readings, failures: vec![None; lanes], stiff: [false; MOST_LANES] }
    }

    fn run_history(&self, machine: &mut Machine, group: &mut Group) {
        self.history.run(machine, group);
        self.history.leg.hand_on(machine, group);
    }

    /// Runs `count` draws, whose rows of varied parameters lie end to end in `rows`.
    pub fn run(&self, rows: &[f64], count: usize) -> Vec<Result<Draw, Failure>> {
        let lanes = self.isa.lanes();
        let mut first = Machine::new(&self.history.leg.layout, self.isa);
        let mut others: Vec<Machine> =
            self.scenarios.iter().map(|solver| Machine::new(&solver.leg.layout, self.isa)).collect();
        let mut draws = Vec::with_capacity(count);
        for start in (0..count).step_by(lanes) {
            let used = lanes.min(count - start);
            let row = |lane: usize| &rows[(start + lane.min(used - 1)) * self.width..][..self.width];
            let mut group = self.group((0..lanes).map(row).collect());
            // Spare lanes are marked as failed, so that no solver spends time on them.
            (used..lanes).for_each(|lane| group.fail(lane, Failure::NotFinite));
            match &self.shared_history {
                None => self.run_history(&mut first, &mut group),
                Some(shared) => {
                    let history = shared.get_or_init(|| {
                        let mut history = self.group(vec![&[]; lanes]);
                        (1..lanes).for_each(|lane| history.fail(lane, Failure::NotFinite));
                        self.run_history(&mut first, &mut history);
                        history
                    });
                    (0..self.places)
                        .for_each(|place| group.state.row_mut(place).fill(history.state.row(place)[0]));
                    (0..self.readings)
                        .for_each(|at| group.readings.row_mut(at).fill(history.readings.row(at)[0]));
                    group.failures[..used].fill(history.failures[0].clone());
                    group.stiff.fill(history.stiff[0]);
                }
            }
            for (leg, machine) in self.scenarios.iter().zip(&mut others) {
                leg.run(machine, &mut group);
            }
            draws.extend((0..used).map(|lane| self.draw(&mut group, lane)));
        }
        draws
    }

    fn draw(&self, group: &mut Group, lane: usize) -> Result<Draw, Failure> {
        if let Some(failure) = group.failures[lane].take() {
            return Err(failure);
        }
        let read = |reading| group.readings.row(reading)[lane];
        let values = self.probes.iter().map(|&(now, before)| read(now) - before.map_or(0.0, read)).collect();
        Ok(Draw { values, stiff: group.stiff[lane] })
    }
}
