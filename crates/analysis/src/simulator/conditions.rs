//! One experiment as several, where some of its probes belong to conditions; and the constraints that
//! every draw must keep.

use epical_calibrate::{Halt, Reply, Response, Simulator};
use epical_sim::{Experiment, Probe};
use epical_study::Study;
use epical_study::parts::{Constraint, condition_of};

/// The probes of one condition, or of none.
pub(super) struct Part {
    pub experiment: Experiment,
    /// Where its probes are among all.
    places: Vec<usize>,
    /// The columns of a row that the condition holds, with their values.
    held: Vec<(usize, f64)>,
}

impl Part {
    /// The first is of no condition, and any watches are its.
    pub fn split(study: &Study, whole: &Experiment) -> Vec<Self> {
        let mut parts = Vec::new();
        for condition in [None].into_iter().chain((0..study.conditions.len()).map(Some)) {
            let mut part = Self { experiment: whole.clone(), places: Vec::new(), held: Vec::new() };
            part.experiment.probes.clear();
            for (place, probe) in
                whole.probes.iter().enumerate().filter(|(_, probe)| condition_of(probe) == condition)
            {
                part.places.push(place);
                part.experiment.probes.push(if condition.is_some() {
                    Probe { scenario: 0, ..*probe }
                } else {
                    *probe
                });
            }
            for &(parameter, value) in condition.iter().flat_map(|&at| &study.conditions[at]) {
                part.experiment.base[parameter] = value;
                part.held.extend(
                    whole.varied.iter().position(|&varied| varied == parameter).map(|column| (column, value)),
                );
            }
            if condition.is_none() || !part.places.is_empty() {
                parts.push(part);
            }
        }
        parts
    }

    pub fn rows(&self, rows: &[Vec<f64>]) -> Vec<Vec<f64>> {
        let mut rows = rows.to_vec();
        for row in &mut rows {
            self.held.iter().for_each(|&(column, value)| row[column] = value);
        }
        rows
    }

    /// Puts its values in their places among those of all `probes`, and its watches' after them.
    pub fn place(&self, own: &[f64], probes: usize, all: &mut Vec<f64>) {
        all.resize(all.len().max(probes), f64::NAN);
        self.places.iter().zip(own).for_each(|(&place, &value)| all[place] = value);
        all.extend(&own[self.places.len()..]);
    }
}

pub(super) struct Joined<'a> {
    pub whole: Experiment,
    pub parts: Vec<(Part, Box<dyn Simulator + 'a>)>,
    pub constraints: &'a [Constraint],
}

/// Why a row is impossible, if it breaks a constraint.
pub(crate) fn check_constraints(
    constraints: &[Constraint],
    Experiment { varied, base, .. }: &Experiment,
    row: &[f64],
) -> Result<(), String> {
    let value = |parameter: usize| {
        varied.iter().position(|&at| at == parameter).map_or(base[parameter], |column| row[column])
    };
    match constraints.iter().find(|constraint| !constraint.holds(value)) {
        Some(broken) => Err(format!("invalid: it breaks the constraint {}", broken.text)),
        None => Ok(()),
    }
}

impl Simulator for Joined<'_> {
    fn batch(&self) -> usize {
        self.parts[0].1.batch()
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>, Halt> {
        let empty = |()| Reply { values: Vec::new(), stiff: false };
        let check = |row: &Vec<f64>| check_constraints(self.constraints, &self.whole, row).map(empty);
        let mut responses: Vec<Response> = rows.iter().map(check).collect();
        for (part, simulator) in &self.parts {
            let alive: Vec<usize> = (0..rows.len()).filter(|&at| responses[at].is_ok()).collect();
            if alive.is_empty() {
                break;
            }
            let asked: Vec<Vec<f64>> = alive.iter().map(|&at| rows[at].clone()).collect();
            for (at, own) in alive.into_iter().zip(simulator.simulate(&part.rows(&asked))?) {
                match (&mut responses[at], own) {
                    (Ok(all), Ok(own)) => {
                        part.place(&own.values, self.whole.probes.len(), &mut all.values);
                        all.stiff |= own.stiff;
                    }
                    (all, own) => *all = own,
                }
            }
        }
        Ok(responses)
    }
}
