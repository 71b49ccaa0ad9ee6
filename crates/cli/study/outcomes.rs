//! Outcomes: single numbers made from a scenario's outputs, perhaps against the status quo's.

use std::ops::Range;

use epical_sim::{Experiment, Probe};
use epical_store::{Label, Result};

use super::load::RESERVED;
use super::{Scenario, Study, file};

#[derive(Clone, Copy, PartialEq)]
pub enum Comparison {
    None,
    /// The status quo's less the scenario's.
    Difference,
    Percent,
}

pub struct Outcome {
    pub name: String,
    pub label: Label,
    pub comparison: Comparison,
    /// The largest of these is the measure. Their scenario is filled in later.
    probes: Vec<Probe>,
}

impl Study {
    fn read_outcome(&self, name: &str, spec: &file::Outcome) -> Result<Outcome> {
        let fault = |cause: &str| self.mistake(&["outcomes", name], format!("the outcome `{name}` {cause}"));
        let kinds = [
            ("total", &spec.total, Comparison::None),
            ("averted", &spec.averted, Comparison::Difference),
            ("percent_averted", &spec.percent_averted, Comparison::Percent),
            ("value", &spec.value, Comparison::None),
            ("percent_fall", &spec.percent_fall, Comparison::Percent),
            ("peak", &spec.peak, Comparison::None),
        ];
        let given: Vec<_> = kinds
            .iter()
            .filter_map(|(kind, output, comparison)| Some((*kind, output.as_ref()?, *comparison)))
            .collect();
        let [(kind, output, comparison)] = given[..] else {
            return Err(fault(&format!("needs exactly one of {}", kinds.map(|kind| kind.0).join(", "))));
        };
        if RESERVED.contains(&name) || self.parameters.iter().any(|parameter| parameter.name == name) {
            return Err(fault("has the name of a parameter, or of a column of the results"));
        }
        let output = self.named(&["outcomes", name], output, Self::output)?;
        let (time, at_a_time) = (&self.file.time, matches!(kind, "value" | "percent_fall"));
        if if at_a_time { spec.from.or(spec.to).is_some() } else { spec.at.is_some() } {
            return Err(fault(if at_a_time {
                "is read at one time, so it takes `at`"
            } else {
                "covers a period, so it takes `from` and `to`"
            }));
        }
        let (from, to) = (
            spec.from.unwrap_or(if at_a_time { time.start } else { self.switch() }),
            spec.at.or(spec.to).unwrap_or(time.end),
        );
        if !(time.start <= from && from <= to && to <= time.end) {
            return Err(fault(&format!("must lie within the run, {} to {}", time.start, time.end)));
        }
        let probes: Vec<Probe> = match kind {
            "peak" => self
                .times
                .iter()
                .filter(|time| (from..=to).contains(time))
                .filter_map(|&time| self.probe(0, output, time))
                .collect(),
            _ if at_a_time => self.probe(0, output, to).into_iter().collect(),
            _ if self.model.is_none() => {
                return Err(fault(
                    "cannot add up a program's output; have it write a running total, and use `value` or `percent_fall`",
                ));
            }
            _ => vec![Probe { scenario: 0, output, since: Some(from), time: to }],
        };
        if probes.is_empty() {
            return Err(fault("asks for an output at a time when it has no value"));
        }
        let own_unit = self.outputs[output].label.unit.clone().filter(|_| at_a_time || kind == "peak");
        let unit =
            spec.unit.clone().or(if comparison == Comparison::Percent { Some("%".into()) } else { own_unit });
        Ok(Outcome {
            name: name.to_owned(),
            label: Label { text: spec.label.clone().unwrap_or_else(|| name.to_owned()), unit },
            comparison,
            probes,
        })
    }

    pub(super) fn load_outcomes(&mut self) -> Result<()> {
        self.outcomes = self
            .file
            .outcomes
            .iter()
            .map(|(name, spec)| self.read_outcome(name, spec))
            .collect::<Result<_>>()?;
        if self.outcomes.is_empty() {
            // A study that names no outcomes gets each output's last value.
            let last = |&output: &usize| {
                let probe = self
                    .probe(0, output, self.file.time.end)
                    .or_else(|| self.probe(0, output, *self.observed_at(output).last()?))?;
                let Label { text, unit } = self.outputs[output].label.clone();
                let (name, text) = (self.outputs[output].name.clone(), format!("{text}, at {}", probe.time));
                let name = if self.parameter(&name).is_ok() || RESERVED.contains(&&name[..]) {
                    format!("final_{name}")
                } else {
                    name
                };
                Some(Outcome {
                    name,
                    label: Label { text, unit },
                    comparison: Comparison::None,
                    probes: vec![probe],
                })
            };
            self.outcomes = self.kept.iter().filter_map(last).collect();
        }
        self.headline = self
            .chosen_outcomes(&["headline"], self.file.headline.as_ref())?
            .unwrap_or((0..self.outcomes.len()).collect());
        Ok(())
    }

    pub(super) fn chosen_outcomes(
        &self,
        keys: &[&str],
        names: Option<&Vec<String>>,
    ) -> Result<Option<Vec<usize>>> {
        let names = names.filter(|names| !names.is_empty());
        names
            .map(|names| names.iter().map(|name| self.named(keys, name, Self::outcome)).collect())
            .transpose()
    }
}

/// What to read from each draw, and how to turn it into results: every outcome of each scenario,
/// and then perhaps each scenario's outputs over time.
pub struct Readout {
    pub experiment: Experiment,
    /// The probes of the scenario and of the status quo.
    outcomes: Vec<(Comparison, Range<usize>, Range<usize>)>,
    /// By scenario, then output, then time. `None` where an output has no value.
    series: Vec<Option<usize>>,
}

impl Readout {
    pub fn new(study: &Study, mut experiment: Experiment, scenarios: &[Scenario], with_series: bool) -> Self {
        let (mut outcomes, mut series) = (Vec::new(), Vec::new());
        for scenario in scenarios {
            let number = if scenario.set == experiment.scenarios[0] { 0 } else { experiment.scenarios.len() };
            experiment.scenarios.extend((number > 0).then(|| scenario.set.clone()));
            let probes = &mut experiment.probes;
            for outcome in &study.outcomes {
                let mut add = |scenario, wanted: bool| {
                    let first = probes.len();
                    probes.extend(
                        outcome.probes.iter().filter(|_| wanted).map(|probe| Probe { scenario, ..*probe }),
                    );
                    first..probes.len()
                };
                outcomes.push((
                    outcome.comparison,
                    add(number, true),
                    add(0, outcome.comparison != Comparison::None),
                ));
            }
            for (&output, &time) in study
                .kept
                .iter()
                .filter(|_| with_series)
                .flat_map(|output| study.times.iter().map(move |time| (output, time)))
            {
                let probe = study.probe(number, output, time);
                series.push(probe.map(|_| probes.len()));
                probes.extend(probe);
            }
        }
        Self { experiment, outcomes, series }
    }

    /// An outcome that is not defined, such as a percentage of nothing, is NaN.
    pub fn outcomes(&self, values: &[f64]) -> Vec<f64> {
        let measure = |probes: &Range<usize>| values[probes.clone()].iter().copied().fold(f64::NAN, f64::max);
        let outcome =
            |(comparison, own, baseline): &(Comparison, Range<usize>, Range<usize>)| match comparison {
                Comparison::None => measure(own),
                Comparison::Difference => measure(baseline) - measure(own),
                Comparison::Percent => 100.0 * (measure(baseline) - measure(own)) / measure(baseline),
            };
        self.outcomes
            .iter()
            .map(outcome)
            .map(|value| if value.is_finite() { value } else { f64::NAN })
            .collect()
    }

    /// The outcomes, followed by the series.
    pub fn all(&self, values: &[f64]) -> Vec<f64> {
        let mut all = self.outcomes(values);
        all.extend(self.series.iter().map(|probe| probe.map_or(f64::NAN, |at| values[at])));
        all
    }

    /// The position in [`Self::all`] of each scenario, kept output and time.
    pub fn series(&self, study: &Study) -> impl Iterator<Item = (usize, [usize; 3])> {
        let (times, outputs) = (study.times.len(), study.kept.len());
        let present = self.series.iter().enumerate().filter(|(_, probe)| probe.is_some());
        present.map(move |(at, _)| {
            (self.outcomes.len() + at, [at / times / outputs, at / times % outputs, at % times])
        })
    }
}
