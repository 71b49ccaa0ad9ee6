//! An experiment to its legs: what each must read, trace and add up, and how long it must run.

use std::collections::BTreeSet;

use epical_model::{Accumulation, Model, Node};
use rustc_hash::FxHashMap;

use crate::lanes::Isa;
use crate::leg::{Gauge, Leg, Schedule};
use crate::plan::{Equations, Setting};
use crate::solve::{Solver, difference};
use crate::{Experiment, Options, Watch};

/// Where a probe's value is found among the readings.
#[derive(Clone, Copy)]
pub(crate) enum Reading {
    Value(usize),
    /// The difference of two readings of an integral.
    Between {
        later: usize,
        earlier: usize,
    },
}

impl Reading {
    /// Each reading has a row for its value, and one for what rounding has left out of an integral.
    pub const ROWS: usize = 2;

    pub fn value(self, row: impl Fn(usize) -> f64) -> f64 {
        match self {
            Self::Value(number) => row(number),
            Self::Between { later, earlier } => {
                (row(later) - row(earlier)) + (row(later + 1) - row(earlier + 1))
            }
        }
    }
}

impl Watch {
    pub(crate) fn gauge(&self, accumulation: Option<Accumulation>) -> Gauge {
        if accumulation.is_some() { Gauge::Integral(self.output) } else { Gauge::Output(self.output) }
    }
}

pub(crate) struct Planner<'a> {
    model: &'a Model,
    experiment: &'a Experiment,
    options: &'a Options,
    reservoirs: &'a [Vec<usize>],
    isa: Isa,
    /// The distinct readings of the history, and then of each scenario.
    by_leg: Vec<Vec<(f64, Gauge, usize)>>,
    numbers: FxHashMap<(usize, u64, Gauge), usize>,
    pub probes: Vec<Reading>,
}

impl<'a> Planner<'a> {
    pub fn new(
        model: &'a Model,
        experiment: &'a Experiment,
        options: &'a Options,
        reservoirs: &'a [Vec<usize>],
        isa: Isa,
    ) -> Result<Self, String> {
        let by_leg = vec![Vec::new(); experiment.scenarios.len() + 1];
        let mut planner = Self {
            model,
            experiment,
            options,
            reservoirs,
            isa,
            by_leg,
            numbers: FxHashMap::default(),
            probes: Vec::new(),
        };
        planner.check_time(experiment.switch)?;
        for probe in &experiment.probes {
            let reading = match probe.since {
                None => {
                    Reading::Value(planner.add(probe.scenario, Gauge::Output(probe.output), probe.time)?)
                }
                Some(since) => Reading::Between {
                    later: planner.add(probe.scenario, Gauge::Integral(probe.output), probe.time)?,
                    earlier: planner.add(probe.scenario, Gauge::Integral(probe.output), since)?,
                },
            };
            planner.probes.push(reading);
        }
        for watch in &options.watches {
            let output = &model.outputs[watch.output];
            if output.accumulation == Some(Accumulation::BetweenObservations) {
                return Err(format!("{} has values only at its observations", output.name));
            }
            if !(experiment.start <= watch.from && watch.from <= watch.to && watch.to.is_finite()) {
                return Err(format!("{} to {} is not a period after the start", watch.from, watch.to));
            }
        }
        Ok(planner)
    }

    fn check_time(&self, time: f64) -> Result<(), String> {
        let start = self.experiment.start;
        if !(start <= time && time.is_finite()) {
            return Err(format!("the time {time} is before the start, {start}"));
        }
        self.model.step.map_or(Ok(()), |step| difference::check_time(start, step, time))
    }

    /// A scenario's settings apply after the switch. With no history they apply at once.
    fn is_in_history(&self, time: f64) -> bool {
        time <= self.experiment.switch && self.experiment.switch > self.experiment.start
    }

    fn add(&mut self, scenario: usize, gauge: Gauge, time: f64) -> Result<usize, String> {
        self.check_time(time)?;
        let leg = if self.is_in_history(time) { 0 } else { scenario + 1 };
        let next = self.readings();
        Ok(*self.numbers.entry((leg, time.to_bits(), gauge)).or_insert_with(|| {
            self.by_leg[leg].push((time, gauge, next));
            next
        }))
    }

    /// How many rows the readings take.
    pub fn readings(&self) -> usize {
        Reading::ROWS * self.numbers.len()
    }

    pub fn shares_history(&self) -> bool {
        self.experiment.vary_from_switch || self.experiment.varied.is_empty()
    }

    fn watches_after_history(&self, scenario: usize) -> impl Iterator<Item = &Watch> {
        self.options
            .watches
            .iter()
            .filter(move |watch| watch.scenario == scenario && !self.is_in_history(watch.to))
    }

    pub fn is_needed(&self, scenario: usize) -> bool {
        !self.by_leg[scenario + 1].is_empty() || self.watches_after_history(scenario).next().is_some()
    }

    /// Whether a scenario begins at the start and sets something that an initial value uses. An
    /// equilibrium is that of the time before any scenario, and there `initial` is only a first guess.
    pub fn reaches_initial(&self, scenario: usize) -> bool {
        let (model, experiment) = (self.model, self.experiment);
        if experiment.switch > experiment.start || !model.endemic.is_empty() {
            return false;
        }
        let is_set = |parameter: usize| experiment.scenarios[scenario].iter().any(|set| set.0 == parameter);
        let used = model.graph.needed(model.states.iter().map(|state| state.initial));
        used.into_iter()
            .any(|id| matches!(*model.graph.node(id), Node::Parameter(parameter) if is_set(parameter)))
    }

    fn settings(&self, varied: &[usize], changes: &[(usize, f64)]) -> Vec<Setting> {
        let mut settings = Setting::all(&self.experiment.base, varied);
        for &(parameter, value) in changes {
            settings[parameter] = Setting::Fixed(value);
        }
        settings
    }

    pub fn history(&self, changes: &[(usize, f64)]) -> Result<Solver, String> {
        let Experiment { start, switch, .. } = *self.experiment;
        let varied = if self.shares_history() { &[] } else { &self.experiment.varied[..] };
        let read = self.by_leg.iter().flatten().map(|reading| reading.0);
        let last = read.chain(self.options.watches.iter().map(|watch| watch.to)).fold(start, f64::max);
        let end = switch.min(last);

        // An integral is needed only if some probe's stretch begins before the end.
        let spanning =
            self.experiment.probes.iter().filter(|probe| probe.since.is_some_and(|since| since < end));
        let schedule = self.schedule([start, end], 0, self.options.watches.iter(), varied.len());
        self.solver(
            &self.settings(varied, changes),
            None,
            spanning.map(|probe| probe.output).collect(),
            schedule,
        )
    }

    pub fn scenario(&self, scenario: usize, history: &Leg) -> Result<Solver, String> {
        let Experiment { switch, ref varied, .. } = *self.experiment;
        let readings = &self.by_leg[scenario + 1];
        let watched = self.watches_after_history(scenario).map(|watch| watch.to);
        let end = readings.iter().map(|reading| reading.0).chain(watched).fold(switch, f64::max);

        let mut integrated = BTreeSet::new();
        for &(_, gauge, _) in readings {
            if let Gauge::Integral(output) = gauge {
                integrated.insert(output);
            }
        }
        let schedule =
            self.schedule([switch, end], scenario + 1, self.watches_after_history(scenario), varied.len());
        self.solver(
            &self.settings(varied, &self.experiment.scenarios[scenario]),
            Some(history),
            integrated,
            schedule,
        )
    }

    fn schedule<'w>(
        &self,
        [start, end]: [f64; 2],
        leg: usize,
        watches: impl Iterator<Item = &'w Watch>,
        parameters: usize,
    ) -> Schedule {
        let mut traced: Vec<Gauge> = (0..self.reservoirs.len()).map(Gauge::Reservoir).collect();
        for watch in watches {
            let gauge = watch.gauge(self.model.outputs[watch.output].accumulation);
            if !traced.contains(&gauge) {
                traced.push(gauge);
            }
        }
        Schedule {
            origin: self.experiment.start,
            start,
            end,
            readings: self.by_leg[leg].clone(),
            traced,
            opens_run: leg == 0,
            parameters,
            tolerance: self.experiment.tolerance,
        }
    }

    fn solver(
        &self,
        settings: &[Setting],
        before: Option<&Leg>,
        mut integrated: BTreeSet<usize>,
        schedule: Schedule,
    ) -> Result<Solver, String> {
        // A traced output is added up too, which brings its shape under error control.
        for gauge in &schedule.traced {
            if let Gauge::Output(output) | Gauge::Integral(output) = gauge {
                integrated.insert(*output);
            }
        }
        let integrals: Vec<(usize, usize)> = integrated.into_iter().map(|output| (output, output)).collect();
        let occupied = before.map(|leg| &leg.equations.places[..]);
        let mut equations = Equations::plan(self.model, settings, occupied, &integrals);
        equations.count_reservoirs(self.reservoirs);
        Solver::new(self.model, Leg::new(self.model, equations, schedule, self.isa), self.options.audit)
    }
}
