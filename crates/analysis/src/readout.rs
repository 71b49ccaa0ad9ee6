//! What to read from each draw, and how to turn the readings into outcomes and series.

use std::ops::Range;

use epical_sim::{Experiment, Probe, Sought, Watch};
use epical_study::Study;
use epical_study::parts::{Comparison, Formula, Measure, Operand, Outcome, Scenario};

use crate::draws::{OutcomeKey, SeriesKey, Shape};
use crate::job::Gap;

/// In an audit, a difference from the status quo counts as at least this share of the status quo.
const LEAST_EFFECT: f64 = 0.01;
/// And a point of a series as at least this share of the largest in it.
const LEAST_POINT: f64 = 1e-3;
/// The share of a result that the rounding of a whole solution can come to.
const ROUNDING: f64 = 1e-13;

/// An experiment with its probes, and the names along each axis of its results.
#[derive(Clone, Debug)]
pub(crate) struct Readout {
    pub experiment: Experiment,
    /// Their values follow those of the probes.
    pub watches: Vec<Watch>,
    pub scenarios: Vec<String>,
    pub outcomes: Vec<Outcome>,
    /// The outcomes that summaries lead with.
    pub headline: Vec<usize>,
    pub outputs: Vec<String>,
    pub times: Vec<f64>,
    /// Each scenario's number in the experiment.
    numbers: Vec<usize>,
    /// By scenario, then outcome: the scenario's own, and the one that it is compared with.
    sources: Vec<[Source; 2]>,
    /// The probe of each point of each series. An accumulated output has none at some times.
    points: Vec<(SeriesKey, Option<usize>)>,
}

/// Where among a draw's readings an outcome's measure is.
#[derive(Clone, Debug)]
enum Source {
    Probe(usize),
    Watch(usize),
    Samples(Range<usize>, Sought),
    Rise(Range<usize>),
    Formula(Formula, Vec<Source>),
    /// These two are operands: a parameter in a scenario, and another outcome.
    Parameter(usize, usize),
    Outcome(Comparison, Box<[Source; 2]>),
}

impl Readout {
    /// The study's outcomes, in no scenario yet. `experiment` has the status quo alone.
    pub fn new(study: &Study, experiment: Experiment) -> Self {
        Self {
            experiment,
            scenarios: Vec::new(),
            outcomes: study.outcomes.clone(),
            headline: study.headline.clone(),
            outputs: Vec::new(),
            times: Vec::new(),
            numbers: Vec::new(),
            sources: Vec::new(),
            watches: Vec::new(),
            points: Vec::new(),
        }
    }

    /// Reads every outcome in these scenarios.
    pub fn in_scenarios(mut self, scenarios: &[Scenario]) -> Self {
        for scenario in scenarios {
            let mut number = 0;
            if scenario.set != self.experiment.scenarios[0] {
                number = self.experiment.scenarios.len();
                self.experiment.scenarios.push(scenario.set.clone());
            }
            self.scenarios.push(scenario.name.clone());
            self.numbers.push(number);

            for outcome in self.outcomes.clone() {
                let sources = self.add_outcome(&outcome, number);
                self.sources.push(sources);
            }
        }
        self
    }

    fn add_outcome(&mut self, Outcome { comparison, measure, .. }: &Outcome, scenario: usize) -> [Source; 2] {
        let own = self.add(measure, scenario);
        let compared = if *comparison == Comparison::None { own.clone() } else { self.add(measure, 0) };
        [own, compared]
    }

    fn add(&mut self, measure: &Measure, scenario: usize) -> Source {
        match measure {
            Measure::Read(probe) => {
                Source::Probe(add_probes(&mut self.experiment, &[*probe], scenario).start)
            }
            Measure::Sampled(probes, sought) => {
                Source::Samples(add_probes(&mut self.experiment, probes, scenario), *sought)
            }
            Measure::Rise(probes) => Source::Rise(add_probes(&mut self.experiment, probes, scenario)),
            Measure::Formula(formula, operands) => {
                let source = |operand: &Operand| match operand {
                    Operand::Parameter(parameter) => Source::Parameter(*parameter, scenario),
                    Operand::Outcome(other) => {
                        Source::Outcome(other.comparison, self.add_outcome(other, scenario).into())
                    }
                };
                Source::Formula(formula.clone(), operands.iter().map(source).collect())
            }
            Measure::Watched(watch) => {
                self.watches.push(Watch::new(scenario, watch.output, [watch.from, watch.to], watch.sought));
                Source::Watch(self.watches.len() - 1)
            }
        }
    }

    /// A parameter's value in one draw of a scenario.
    fn parameter(&self, parameter: usize, scenario: usize, row: &[f64]) -> f64 {
        let Experiment { scenarios, varied, base, .. } = &self.experiment;
        let set = scenarios[scenario].iter().rfind(|set| set.0 == parameter).map(|set| set.1);
        set.or_else(|| Some(row[varied.iter().position(|&at| at == parameter)?])).unwrap_or(base[parameter])
    }

    fn outcome(
        &self,
        comparison: Comparison,
        [own, status_quo]: &[Source; 2],
        row: &[f64],
        readings: &[f64],
    ) -> f64 {
        let measure = |source| self.measure(source, row, readings);
        let value = match comparison {
            Comparison::None => measure(own),
            Comparison::Difference => measure(status_quo) - measure(own),
            Comparison::Percent => 100.0 * (measure(status_quo) - measure(own)) / measure(status_quo),
        };
        // One that is not defined, such as a percentage of nothing, is NaN.
        if value.is_finite() { value } else { f64::NAN }
    }

    fn measure(&self, source: &Source, row: &[f64], readings: &[f64]) -> f64 {
        let probes = &self.experiment.probes;
        match source {
            Source::Probe(at) => readings[*at],
            Source::Watch(at) => readings[probes.len() + at],
            Source::Rise(range) => readings[range.clone()][1..].iter().sum::<f64>() - readings[range.start],
            Source::Parameter(parameter, scenario) => self.parameter(*parameter, *scenario, row),
            Source::Outcome(comparison, sources) => self.outcome(*comparison, sources, row, readings),
            Source::Formula(formula, operands) => formula.value(
                &operands.iter().map(|operand| self.measure(operand, row, readings)).collect::<Vec<_>>(),
            ),
            Source::Samples(range, sought) => {
                let samples: Vec<(f64, f64)> =
                    range.clone().map(|at| (probes[at].time, readings[at])).collect();
                sought.among(&samples)
            }
        }
    }

    /// Reads the study's kept outputs over time as well.
    pub fn with_series(mut self, study: &Study) -> Self {
        self.outputs = study.kept.iter().map(|&output| study.outputs[output].name.clone()).collect();
        self.times = study.times.clone();
        for (scenario, &number) in self.numbers.iter().enumerate() {
            for (output, &kept) in study.kept.iter().enumerate() {
                for (time, &moment) in study.times.iter().enumerate() {
                    let probe = study.probe(kept, moment);
                    let added = add_probes(&mut self.experiment, probe.as_slice(), number);
                    self.points.push((SeriesKey { scenario, output, time }, probe.map(|_| added.start)));
                }
            }
        }
        self
    }

    pub fn shape(&self) -> Shape {
        Shape {
            scenarios: self.scenarios.len(),
            outcomes: self.outcomes.len(),
            outputs: self.outputs.len(),
            times: self.times.len(),
        }
    }

    /// A draw's outcomes, from its row and the readings of its probes.
    pub fn outcomes_of(&self, row: &[f64], readings: &[f64]) -> Vec<f64> {
        let pairs = self.outcomes.iter().cycle().zip(&self.sources);
        pairs.map(|(outcome, sources)| self.outcome(outcome.comparison, sources, row, readings)).collect()
    }

    /// The outcomes, followed by the series.
    pub fn all_of(&self, row: &[f64], readings: &[f64]) -> Vec<f64> {
        let mut values = self.outcomes_of(row, readings);
        values.extend(self.points.iter().map(|(_, probe)| probe.map_or(f64::NAN, |at| readings[at])));
        values
    }

    /// How far one draw's results are from those of a closer solution, given the readings of both.
    pub fn gap(&self, usual: &[f64], reference: &[f64], rounding: f64) -> Gap {
        let mut gap = Gap::default();
        let row = &self.base_row();
        let pairs = self.outcomes_of(row, usual).into_iter().zip(self.outcomes_of(row, reference));
        for ((outcome, [_, status_quo]), (found, exact)) in
            self.outcomes.iter().cycle().zip(&self.sources).zip(pairs)
        {
            match (outcome.comparison, &outcome.measure) {
                // Its operands are outcomes too, and are audited as such.
                (_, Measure::Formula(..)) => {}
                (Comparison::Percent, _) => {
                    gap.widen(&outcome.name, [found, exact], 100.0 * LEAST_EFFECT, 0.0)
                }
                (Comparison::Difference, _) => {
                    let scale = LEAST_EFFECT * self.measure(status_quo, row, reference).abs();
                    gap.widen(&outcome.name, [found, exact], scale, rounding);
                }
                // A rise is known no better than the running total that it starts from.
                (_, Measure::Rise(_)) => {
                    let before =
                        if let Source::Rise(range) = status_quo { reference[range.start] } else { 0.0 };
                    gap.widen(&outcome.name, [found, exact], LEAST_EFFECT * before.abs(), rounding);
                }
                // A time is measured from the start, and not from the year 0.
                (_, Measure::Watched(watch)) if watch.sought != Sought::Peak => {
                    let elapsed = [found, exact].map(|time| time - self.experiment.start);
                    gap.widen(&outcome.name, elapsed, LEAST_EFFECT * (watch.to - watch.from), 0.0);
                }
                _ => gap.widen(&outcome.name, [found, exact], 0.0, rounding),
            }
        }
        for series in self.points.chunks(self.times.len().max(1)) {
            let probes: Vec<usize> = series.iter().filter_map(|(_, probe)| *probe).collect();
            widen_by_series(
                &mut gap,
                &self.outputs[series[0].0.output],
                &probes,
                [usual, reference],
                rounding,
            );
        }
        gap
    }

    /// The solver's error in each of one draw's outcomes, rounding included, given the same readings.
    pub fn errors(&self, usual: &[f64], reference: &[f64]) -> Vec<f64> {
        let row = &self.base_row();
        let pairs = self.outcomes_of(row, usual).into_iter().zip(self.outcomes_of(row, reference));
        let mut errors = Vec::new();
        for ((outcome, [_, compared]), (found, exact)) in
            self.outcomes.iter().cycle().zip(&self.sources).zip(pairs)
        {
            let size = if outcome.comparison == Comparison::Percent {
                100.0
            } else {
                self.measure(compared, row, reference)
            };
            errors.push((found - exact).abs() + ROUNDING * size.abs());
        }
        errors
    }

    pub fn outcome_names(&self) -> impl Iterator<Item = &String> {
        self.outcomes.iter().map(|outcome| &outcome.name)
    }

    /// Every outcome of each scenario.
    pub fn outcome_keys(&self) -> Vec<OutcomeKey> {
        let mut keys = Vec::new();
        for scenario in 0..self.scenarios.len() {
            keys.extend((0..self.outcomes.len()).map(|outcome| OutcomeKey { scenario, outcome }));
        }
        keys
    }

    /// The points of the series that have values.
    pub fn series_keys(&self) -> Vec<SeriesKey> {
        self.points.iter().filter(|(_, probe)| probe.is_some()).map(|(key, _)| *key).collect()
    }

    /// The row of a draw at the base values.
    pub fn base_row(&self) -> Vec<f64> {
        base_row(&self.experiment)
    }
}

pub(crate) fn base_row(experiment: &Experiment) -> Vec<f64> {
    experiment.varied.iter().map(|&parameter| experiment.base[parameter]).collect()
}

/// Adds probes for one scenario, and returns their positions.
fn add_probes(experiment: &mut Experiment, probes: &[Probe], scenario: usize) -> Range<usize> {
    let first = experiment.probes.len();
    experiment.probes.extend(probes.iter().map(|probe| Probe { scenario, ..*probe }));
    first..experiment.probes.len()
}

/// Takes the readings of one series into an audit's gap.
pub(crate) fn widen_by_series(
    gap: &mut Gap,
    name: &str,
    probes: &[usize],
    [usual, reference]: [&[f64]; 2],
    rounding: f64,
) {
    let largest =
        probes.iter().map(|&at| reference[at].abs()).filter(|size| size.is_finite()).fold(0.0, f64::max);
    for &at in probes {
        gap.widen(name, [usual[at], reference[at]], LEAST_POINT * largest, rounding);
    }
}
