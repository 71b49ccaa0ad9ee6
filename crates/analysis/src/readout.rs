//! What to read from each draw, and how to turn the readings into outcomes and series.

use std::ops::Range;

use epical_sim::{Experiment, Probe};
use epical_study::Study;
use epical_study::parts::{Comparison, Outcome, Scenario};

use crate::draws::{OutcomeKey, SeriesKey, Shape};

/// An experiment with its probes, and the names along each axis of its results.
#[derive(Clone, Debug)]
pub(crate) struct Readout {
    pub experiment: Experiment,
    pub scenarios: Vec<String>,
    pub outcomes: Vec<Outcome>,
    /// The outcomes that summaries lead with.
    pub headline: Vec<usize>,
    pub outputs: Vec<String>,
    pub times: Vec<f64>,
    /// Each scenario's number in the experiment.
    numbers: Vec<usize>,
    /// By scenario, then outcome.
    measures: Vec<Measure>,
    /// The probe of each point of each series. An accumulated output has none at some times.
    points: Vec<(SeriesKey, Option<usize>)>,
}

/// The probes of one outcome in one scenario.
#[derive(Clone, Debug)]
struct Measure {
    comparison: Comparison,
    own: Range<usize>,
    status_quo: Range<usize>,
}

impl Measure {
    /// One that is not defined, such as a percentage of nothing, is NaN.
    fn of(&self, readings: &[f64]) -> f64 {
        let largest =
            |probes: &Range<usize>| readings[probes.clone()].iter().copied().fold(f64::NAN, f64::max);
        let (own, status_quo) = (largest(&self.own), largest(&self.status_quo));
        let value = match self.comparison {
            Comparison::None => own,
            Comparison::Difference => status_quo - own,
            Comparison::Percent => 100.0 * (status_quo - own) / status_quo,
        };
        if value.is_finite() { value } else { f64::NAN }
    }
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
            measures: Vec::new(),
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

            for outcome in &self.outcomes {
                let compared = if outcome.comparison == Comparison::None { &[] } else { &outcome.probes[..] };
                self.measures.push(Measure {
                    comparison: outcome.comparison,
                    own: add_probes(&mut self.experiment, &outcome.probes, number),
                    status_quo: add_probes(&mut self.experiment, compared, 0),
                });
            }
        }
        self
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

    /// A draw's outcomes, from the readings of its probes.
    pub fn outcomes_of(&self, readings: &[f64]) -> Vec<f64> {
        self.measures.iter().map(|measure| measure.of(readings)).collect()
    }

    /// The outcomes, followed by the series.
    pub fn all_of(&self, readings: &[f64]) -> Vec<f64> {
        let mut values = self.outcomes_of(readings);
        values.extend(self.points.iter().map(|(_, probe)| probe.map_or(f64::NAN, |at| readings[at])));
        values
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
