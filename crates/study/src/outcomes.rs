//! Outcomes: single numbers made from a scenario's outputs, perhaps against the status quo's.

use std::sync::Arc;

use epical_model::Accumulation;
use epical_sim::{Probe, Sought, Watch};
use epical_store::{Error, Label, Result, did_you_mean};

use crate::file::{self, Direction, Rate};
use crate::formula::{Formula, names_in};
use crate::study::{RESERVED, Study};
use crate::times::tidy;
use crate::words::list;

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
    Formula(Formula, Vec<Operand>),
    /// The sum of the second and any later readings, less the first.
    Rise(Vec<Probe>),
}

#[derive(Clone, Debug)]
pub enum Operand {
    /// With the value that it has in the scenario.
    Parameter(usize),
    Outcome(Arc<Outcome>),
}

/// What is taken from an output.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Total,
    Value,
    Peak,
    PeakTime,
    Crossing,
    Rise,
    Formula,
}

impl Study {
    pub(crate) fn load_outcomes(&mut self) -> Result<()> {
        let mut outcomes = Vec::new();
        for name in self.file.outcomes.keys().cloned().collect::<Vec<_>>() {
            outcomes.push(self.read_outcome(&name, &[])?);
        }
        if outcomes.is_empty() {
            outcomes.extend(self.kept.iter().filter_map(|&output| self.last_value(output)));
        }
        let sampled = outcomes.iter().filter(|outcome| matches!(outcome.measure, Measure::Sampled(..)));
        let sampled: Vec<&String> = sampled.map(|outcome| &outcome.name).collect();
        if self.runs_a_program() && !sampled.is_empty() {
            self.note(format!(
                "a program's outputs are known only at the times that are kept, so `every` limits the accuracy of {}",
                list(sampled)
            ));
        }
        self.outcomes = outcomes;

        let headline = self.chosen_outcomes(&["headline"], self.file.headline.as_ref())?;
        self.headline = headline.unwrap_or((0..self.outcomes.len()).collect());
        Ok(())
    }

    /// The names that outcomes take as operands or as discount rates.
    pub(crate) fn names_in_outcomes(&self) -> Vec<String> {
        let mut names = Vec::new();
        for spec in self.file.outcomes.values() {
            names.extend(spec.formula.iter().flat_map(|text| names_in(text).0));
            if let Some(Rate::Parameter(name)) = &spec.discount {
                names.push(name.clone());
            }
        }
        names
    }

    fn outcome_fault(&self, name: &str, cause: &str) -> Error {
        self.mistake(&["outcomes", name], format!("the outcome `{name}` {cause}"))
    }

    /// `users` are the outcomes whose formulas led to this one.
    fn read_formula(&mut self, name: &str, text: &str, users: &[&str]) -> Result<Measure> {
        if users.contains(&name) {
            return Err(self.outcome_fault(name, &format!("depends on itself, through {}", list(users))));
        }
        let (formula, names) = Formula::new(text)
            .map_err(|cause| self.outcome_fault(name, &format!("has a mistake in its formula: {cause}")))?;
        let mut operands = Vec::new();
        for operand in names {
            operands.push(if self.file.outcomes.contains_key(&operand) {
                Operand::Outcome(Arc::new(self.read_outcome(&operand, &[users, &[name]].concat())?))
            } else if let Ok(parameter) = self.parameter(&operand) {
                Operand::Parameter(parameter)
            } else {
                let known = self.file.outcomes.keys().chain(self.parameters.iter().map(|own| &own.name));
                let help = match self.output(&operand) {
                    Ok(_) => format!(
                        "; make an outcome of that output first, as with `{{ total = \"{operand}\" }}`"
                    ),
                    Err(_) => did_you_mean(&operand, known),
                };
                return Err(self.outcome_fault(
                    name,
                    &format!("uses `{operand}`, which is no outcome or parameter{help}"),
                ));
            });
        }
        Ok(Measure::Formula(formula, operands))
    }

    fn read_outcome(&mut self, name: &str, users: &[&str]) -> Result<Outcome> {
        let spec = &self.file.outcomes[name].clone();
        let kinds = [
            ("total", &spec.total, Reading::Total, Comparison::None),
            ("averted", &spec.averted, Reading::Total, Comparison::Difference),
            ("percent_averted", &spec.percent_averted, Reading::Total, Comparison::Percent),
            ("rise", &spec.rise, Reading::Rise, Comparison::None),
            ("value", &spec.value, Reading::Value, Comparison::None),
            ("percent_fall", &spec.percent_fall, Reading::Value, Comparison::Percent),
            ("peak", &spec.peak, Reading::Peak, Comparison::None),
            ("peak_time", &spec.peak_time, Reading::PeakTime, Comparison::None),
            ("crossing", &spec.crossing, Reading::Crossing, Comparison::None),
            ("formula", &spec.formula, Reading::Formula, Comparison::None),
        ];
        let given: Vec<_> = kinds.iter().filter(|kind| kind.1.is_some()).collect();
        let [&(_, Some(subject), reading, comparison)] = given[..] else {
            let kinds = kinds.map(|kind| kind.0).join(", ");
            return Err(self.outcome_fault(name, &format!("needs exactly one of {kinds}")));
        };
        if RESERVED.contains(&name) || self.parameters.iter().any(|parameter| parameter.name == name) {
            return Err(
                self.outcome_fault(name, "has the name of a parameter, or of a column of the results")
            );
        }

        let compares_outcomes = comparison != Comparison::None
            && self.output(subject).is_err()
            && self.file.outcomes.contains_key(subject);
        let (measure, unit) = if reading == Reading::Formula || compares_outcomes {
            let has_numbers = [spec.from, spec.to, spec.at, spec.level].iter().any(Option::is_some);
            if has_numbers || spec.direction.is_some() || spec.discount.is_some() {
                let cause = "is made of other outcomes, so any times, level or discount belong in those";
                return Err(self.outcome_fault(name, cause));
            }
            (
                self.read_formula(name, subject, users)?,
                self.file.outcomes.get(subject).and_then(|own| own.unit.clone()),
            )
        } else {
            self.read_measure(name, spec, subject, reading)?
        };

        let usual_unit = if comparison == Comparison::Percent { Some("%".to_owned()) } else { unit };
        let label = Label {
            text: spec.label.clone().unwrap_or_else(|| name.to_owned()),
            unit: spec.unit.clone().or(usual_unit),
        };
        Ok(Outcome { name: name.to_owned(), label, comparison, measure })
    }

    /// How an outcome is taken from an output, and its usual unit.
    fn read_measure(
        &mut self,
        name: &str,
        spec: &file::Outcome,
        output: &str,
        reading: Reading,
    ) -> Result<(Measure, Option<String>)> {
        let output = self.named(&["outcomes", name], output, Self::output)?;
        let discounted =
            spec.discount.as_ref().map(|rate| self.discounted(name, output, rate)).transpose()?;
        let is_accumulated = self.outputs[output].accumulation.is_some();
        if reading == Reading::Value && discounted.is_some() && !is_accumulated {
            self.warn(format!(
                "the outcome `{name}` is discounted whole, from the time at which it is read; to discount each \
                 part of a running total from when it happens, use `rise`"
            ));
        }
        let fault = |cause: &str| self.outcome_fault(name, cause);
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
            Reading::Rise if is_accumulated => {
                return Err(fault("is of an accumulated output, so use `total`"));
            }
            Reading::Rise => Some(Measure::Rise(
                [from, to].map(|time| Probe { scenario: 0, output, since: None, time }).into(),
            )),
            Reading::Total if self.runs_a_program() => {
                return Err(fault(
                    "cannot add up a program's output; have it write a running total, and use `rise`, `value` or `percent_fall`",
                ));
            }
            Reading::Total => Some(Measure::Read(Probe { scenario: 0, output, since: Some(from), time: to })),
            _ => self.search(output, [from, to], sought),
        };
        let measure = match (measure, discounted) {
            (None, _) => return Err(fault("asks for an output at a time when it has no value")),
            (Some(measure), None) => measure,
            (Some(Measure::Read(probe)), Some(own)) => Measure::Read(Probe { output: own.worth, ..probe }),
            // By parts: the rise in its discounted worth, and all that discounting took from that meanwhile.
            (Some(Measure::Rise(ends)), Some(own)) => {
                let lost = Probe { scenario: 0, output: own.loss, since: Some(from), time: to };
                Measure::Rise(
                    ends.into_iter().map(|end| Probe { output: own.worth, ..end }).chain([lost]).collect(),
                )
            }
            _ => return Err(fault("is a peak or a time, which cannot be discounted")),
        };

        let unit = match reading {
            Reading::Total => None,
            Reading::PeakTime | Reading::Crossing => self.file.time.unit.clone(),
            _ => self.outputs[output].label.unit.clone(),
        };
        Ok((measure, unit))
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
        let (from, to) = (tidy(from), tidy(to));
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
