//! Outcomes: single numbers made from a scenario's outputs, perhaps against the status quo's.

use epical_model::Accumulation;
use epical_sim::{Probe, Sought, Watch};
use epical_store::{Label, Result};

use crate::file::{self, Direction};
use crate::study::{RESERVED, Study};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    None,
    /// The status quo's less the scenario's.
    Difference,
    Percent,
}

#[derive(Clone, Debug)]
pub struct Outcome {
    pub name: String,
    pub label: Label,
    pub comparison: Comparison,
    pub measure: Measure,
}

/// How an outcome's number is taken from the status quo, or from any other scenario in its place.
#[derive(Clone, Debug)]
pub enum Measure {
    Read(Probe),
    /// Sought along the whole solution.
    Watched(Watch),
    /// Sought among the only values that there are: a program's, or those between observations.
    Sampled(Vec<Probe>, Sought),
}

/// What is taken from an output.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Total,
    Value,
    Peak,
    PeakTime,
    Crossing,
}

impl Study {
    pub(crate) fn load_outcomes(&mut self) -> Result<()> {
        let mut outcomes = Vec::new();
        for (name, spec) in &self.file.outcomes {
            outcomes.push(self.read_outcome(name, spec)?);
        }
        if outcomes.is_empty() {
            outcomes.extend(self.kept.iter().filter_map(|&output| self.last_value(output)));
        }
        let sampled = outcomes.iter().filter(|outcome| matches!(outcome.measure, Measure::Sampled(..)));
        let sampled: Vec<&String> = sampled.map(|outcome| &outcome.name).collect();
        if self.runs_a_program() && !sampled.is_empty() {
            self.note(format!(
                "a program's outputs are known only at the times that are kept, so `every` limits the accuracy of {}",
                crate::words::list(sampled)
            ));
        }
        self.outcomes = outcomes;

        let headline = self.chosen_outcomes(&["headline"], self.file.headline.as_ref())?;
        self.headline = headline.unwrap_or((0..self.outcomes.len()).collect());
        Ok(())
    }

    fn read_outcome(&self, name: &str, spec: &file::Outcome) -> Result<Outcome> {
        let fault = |cause: &str| self.mistake(&["outcomes", name], format!("the outcome `{name}` {cause}"));
        let kinds = [
            ("total", &spec.total, Reading::Total, Comparison::None),
            ("averted", &spec.averted, Reading::Total, Comparison::Difference),
            ("percent_averted", &spec.percent_averted, Reading::Total, Comparison::Percent),
            ("value", &spec.value, Reading::Value, Comparison::None),
            ("percent_fall", &spec.percent_fall, Reading::Value, Comparison::Percent),
            ("peak", &spec.peak, Reading::Peak, Comparison::None),
            ("peak_time", &spec.peak_time, Reading::PeakTime, Comparison::None),
            ("crossing", &spec.crossing, Reading::Crossing, Comparison::None),
        ];
        let given: Vec<_> = kinds.iter().filter(|kind| kind.1.is_some()).collect();
        let [&(_, Some(output), reading, comparison)] = given[..] else {
            return Err(fault(&format!("needs exactly one of {}", kinds.map(|kind| kind.0).join(", "))));
        };
        if RESERVED.contains(&name) || self.parameters.iter().any(|parameter| parameter.name == name) {
            return Err(fault("has the name of a parameter, or of a column of the results"));
        }
        let output = self.named(&["outcomes", name], output, Self::output)?;
        let (from, to) = self.period(spec, reading).map_err(|cause| fault(&cause))?;

        let sought = match (reading, spec.level, spec.direction) {
            (Reading::Crossing, Some(level), direction) if level.is_finite() => match direction {
                None => Sought::Crossing(level),
                Some(Direction::Up) => Sought::Rise(level),
                Some(Direction::Down) => Sought::Fall(level),
            },
            (Reading::Crossing, ..) => return Err(fault("needs the `level` to cross, a finite number")),
            (Reading::PeakTime, None, None) => Sought::PeakTime,
            (_, None, None) => Sought::Peak,
            _ => return Err(fault("is not a `crossing`, so it takes no `level` or `direction`")),
        };
        let measure = match reading {
            Reading::Value => self.probe(output, to).map(Measure::Read),
            Reading::Total if self.runs_a_program() => {
                return Err(fault(
                    "cannot add up a program's output; have it write a running total, and use `value` or `percent_fall`",
                ));
            }
            Reading::Total => Some(Measure::Read(Probe { scenario: 0, output, since: Some(from), time: to })),
            _ => self.search(output, [from, to], sought),
        };
        let measure = measure.ok_or_else(|| fault("asks for an output at a time when it has no value"))?;

        let usual_unit = match (comparison, reading) {
            (Comparison::Percent, _) => Some("%".to_owned()),
            (_, Reading::Total) => None,
            (_, Reading::PeakTime | Reading::Crossing) => self.file.time.unit.clone(),
            _ => self.outputs[output].label.unit.clone(),
        };
        let label = Label {
            text: spec.label.clone().unwrap_or_else(|| name.to_owned()),
            unit: spec.unit.clone().or(usual_unit),
        };
        Ok(Outcome { name: name.to_owned(), label, comparison, measure })
    }

    /// `None` if the output has no value in the period.
    fn search(&self, output: usize, [from, to]: [f64; 2], sought: Sought) -> Option<Measure> {
        if self.runs_a_program()
            || self.outputs[output].accumulation == Some(Accumulation::BetweenObservations)
        {
            let times = if self.runs_a_program() { self.times.clone() } else { self.observed_at(output) };
            let inside = times.into_iter().filter(|time| (from..=to).contains(time));
            let probes: Vec<Probe> = inside.filter_map(|time| self.probe(output, time)).collect();
            return (!probes.is_empty()).then_some(Measure::Sampled(probes, sought));
        }
        self.probe(output, to).map(|_| Measure::Watched(Watch::new(0, output, [from, to], sought)))
    }

    /// The first and last times that an outcome looks at.
    fn period(&self, spec: &file::Outcome, reading: Reading) -> std::result::Result<(f64, f64), String> {
        let time = &self.file.time;
        let (from, to) = if reading == Reading::Value {
            if spec.from.is_some() || spec.to.is_some() {
                return Err("is read at one time, so it takes `at`".into());
            }
            (time.start, spec.at.unwrap_or(time.end))
        } else {
            if spec.at.is_some() {
                return Err("covers a period, so it takes `from` and `to`".into());
            }
            (spec.from.unwrap_or(self.switch()), spec.to.unwrap_or(time.end))
        };
        if !(time.start <= from && from <= to && to <= time.end) {
            return Err(format!("must lie within the run, {} to {}", time.start, time.end));
        }
        Ok((from, to))
    }

    /// The outcome that each output has in a study that names none.
    fn last_value(&self, output: usize) -> Option<Outcome> {
        let at_end = self.probe(output, self.file.time.end);
        let probe = at_end.or_else(|| self.probe(output, *self.observed_at(output).last()?))?;

        let mut name = self.outputs[output].name.clone();
        if self.parameter(&name).is_ok() || RESERVED.contains(&&name[..]) {
            name = format!("final_{name}");
        }
        let Label { text, unit } = self.outputs[output].label.clone();
        let label = Label { text: format!("{text}, at {}", probe.time), unit };
        Some(Outcome { name, label, comparison: Comparison::None, measure: Measure::Read(probe) })
    }

    /// The outcomes that a list under `keys` names. `None` if it is absent or empty.
    pub(crate) fn chosen_outcomes(
        &self,
        keys: &[&str],
        names: Option<&Vec<String>>,
    ) -> Result<Option<Vec<usize>>> {
        let mut chosen = Vec::new();
        for name in names.into_iter().flatten() {
            chosen.push(self.named(keys, name, Self::outcome)?);
        }
        Ok((!chosen.is_empty()).then_some(chosen))
    }
}
