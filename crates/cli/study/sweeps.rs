//! Sweeps: the values at which levers and parameters are tried.

use epical_store::{Error, Result};
use indexmap::IndexMap;

use super::file::{self, Values};
use super::load::RESERVED;
use super::{Scenario, Study, tidy};
use crate::args::{MOST_DRAWS, finite};

const MOST_POINTS: usize = 100_000;

#[derive(Clone)]
pub struct Sweep {
    pub name: String,
    pub label: String,
    pub points: Vec<Point>,
    pub outcomes: Vec<usize>,
    /// Draws at each point, for uncertainty bands. May be 0.
    pub draws: usize,
}

#[derive(Clone)]
pub struct Point {
    /// With the swept levers set on top of its own.
    pub scenario: Scenario,
    /// Every swept name with its value.
    pub values: Vec<(usize, f64)>,
    pub published: Option<f64>,
}

/// A fault, and the name that it concerns.
type Fault = (String, String);

impl Study {
    pub(super) fn load_sweeps(&mut self) -> Result<()> {
        let read = |(name, spec): (&String, &file::Sweep)| {
            let outcomes = self.chosen_outcomes(&["sweeps", name], spec.outcomes.as_ref())?;
            self.sweep(name, spec, outcomes)
                .map_err(|(key, cause)| self.mistake(&["sweeps", name, &key], cause))
        };
        self.sweeps = self.file.sweeps.iter().map(read).collect::<Result<_>>()?;
        Ok(())
    }

    /// The sweep that `--vary` describes.
    pub fn sweep_from_flags(&self, vary: &[String], grid: bool, scenarios: &[String]) -> Result<Sweep> {
        let mut spec = file::Sweep { grid, scenarios: scenarios.to_vec(), ..Default::default() };
        for text in vary {
            let fault = |cause: &str| Error::Input(format!("--vary {text}: {cause}"));
            let (name, values) =
                text.split_once('=').ok_or_else(|| fault("write NAME=V1,V2,... or NAME=FROM:TO:COUNT"))?;
            let numbers = values
                .split([',', ':'])
                .map(finite)
                .collect::<std::result::Result<Vec<_>, _>>()
                .map_err(|cause| fault(&cause))?;
            let values = match numbers[..] {
                _ if !values.contains(':') => Values::List(numbers),
                [from, to, count] if count.fract() == 0.0 && !values.contains(',') => {
                    Values::Range { from, to, count: count as usize }
                }
                _ => return Err(fault("a range is FROM:TO:COUNT")),
            };
            if spec.vary.insert(name.trim().to_owned(), values).is_some() {
                return Err(fault("this name is varied twice"));
            }
        }
        spec.label = Some(spec.vary.keys().cloned().collect::<Vec<_>>().join(", "));
        self.sweep("vary", &spec, None).map_err(|(_, cause)| Error::Input(format!("--vary: {cause}")))
    }

    fn axes(&self, spec: &file::Sweep) -> std::result::Result<IndexMap<usize, Vec<f64>>, Fault> {
        let mut axes = IndexMap::new();
        for (name, values) in &spec.vary {
            let fault = |cause: String| (name.clone(), cause);
            let values: Vec<f64> = match *values {
                Values::List(ref values) => values.clone(),
                Values::Range { count, .. } if !(2..=MOST_POINTS).contains(&count) => {
                    return Err(fault(format!("a range needs a count from 2 to {MOST_POINTS}")));
                }
                Values::Range { from, to, count } => {
                    (0..count).map(|at| tidy(from + (to - from) * at as f64 / (count - 1) as f64)).collect()
                }
            };
            if values.is_empty()
                || !values.iter().all(|value| value.is_finite())
                || RESERVED.contains(&&name[..])
            {
                return Err(fault(format!(
                    "`{name}` needs one or more finite values, and a name that is not a column of the results"
                )));
            }
            if spec.published.get(name).is_some_and(|published| spec.grid || published.len() != values.len())
            {
                return Err(fault(format!(
                    "`published` needs one number for each value of `{name}`, and no grid"
                )));
            }
            axes.insert(self.parameter(name).map_err(fault)?, values);
        }
        if let Some(name) = spec.published.keys().find(|name| !spec.vary.contains_key(*name)) {
            return Err(("published".into(), format!("`{name}` has published values, but is not varied")));
        }
        Ok(axes)
    }

    fn sweep(
        &self,
        name: &str,
        spec: &file::Sweep,
        outcomes: Option<Vec<usize>>,
    ) -> std::result::Result<Sweep, Fault> {
        let axes = self.axes(spec)?;
        let mut scenarios = spec
            .scenarios
            .iter()
            .map(|name| self.scenario(name).map_err(|cause| (name.clone(), cause)))
            .collect::<std::result::Result<Vec<_>, _>>()?;
        if scenarios.is_empty() {
            // Levers make scenarios of their own. A parameter is tried in each of the study's.
            let has_lever = axes.keys().any(|&parameter| self.parameters[parameter].lever);
            scenarios = (0..if has_lever { 1 } else { self.scenarios.len() }).collect();
        }
        let lengths = axes.values().map(Vec::len);
        let count = if spec.grid { lengths.fold(1, usize::saturating_mul) } else { lengths.sum() };
        if axes.is_empty()
            || count.saturating_mul(scenarios.len()) > MOST_POINTS
            || spec.draws > Some(MOST_DRAWS)
        {
            return Err((
                String::new(),
                format!(
                    "a sweep must `vary` something, at no more than {MOST_POINTS} points and {MOST_DRAWS} draws"
                ),
            ));
        }
        let mut settings: Vec<(Vec<_>, Option<f64>)> =
            if spec.grid { vec![(Vec::new(), None)] } else { Vec::new() };
        for ((&parameter, values), name) in axes.iter().zip(spec.vary.keys()) {
            if spec.grid {
                settings = settings
                    .iter()
                    .flat_map(|(others, _)| {
                        values.iter().map(move |&value| ([&others[..], &[(parameter, value)]].concat(), None))
                    })
                    .collect();
            } else {
                let published = |at: usize| spec.published.get(name).map(|published| published[at]);
                settings.extend(
                    values.iter().enumerate().map(|(at, &value)| (vec![(parameter, value)], published(at))),
                );
            }
        }
        let point = |scenario: usize, (values, published): &(Vec<(usize, f64)>, Option<f64>)| {
            let mut scenario = self.scenarios[scenario].clone();
            scenario.set.extend(values.iter().filter(|value| self.parameters[value.0].lever));
            Point { scenario, values: values.clone(), published: *published }
        };
        Ok(Sweep {
            name: name.to_owned(),
            label: spec.label.clone().unwrap_or_else(|| name.to_owned()),
            points: scenarios
                .iter()
                .flat_map(|&scenario| settings.iter().map(move |setting| point(scenario, setting)))
                .collect(),
            outcomes: outcomes.unwrap_or_else(|| self.headline.clone()),
            draws: spec.draws.unwrap_or(0),
        })
    }
}
