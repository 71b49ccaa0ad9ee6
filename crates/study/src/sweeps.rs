//! Sweeps: the values at which levers and parameters are tried.

use epical_store::{Error, Result};
use indexmap::IndexMap;

use crate::file::{self, Values};
use crate::scenarios::Scenario;
use crate::study::{MOST_DRAWS, RESERVED, Study};
use crate::times::tidy;
use crate::words::finite;

const MOST_POINTS: usize = 100_000;

#[derive(Clone, Debug)]
pub struct Sweep {
    pub name: String,
    pub label: String,
    pub points: Vec<Point>,
    pub outcomes: Vec<usize>,
    /// Draws at each point, for uncertainty bands. May be 0.
    pub draws: usize,
}

#[derive(Clone, Debug)]
pub struct Point {
    /// With the swept levers set on top of its own.
    pub scenario: Scenario,
    /// Every swept name with its value.
    pub values: Vec<(usize, f64)>,
    pub published: Option<f64>,
}

/// One swept name.
struct Axis {
    values: Vec<f64>,
    published: Option<Vec<f64>>,
}

/// The swept values at one point, whatever its scenario.
#[derive(Default)]
struct Setting {
    values: Vec<(usize, f64)>,
    published: Option<f64>,
}

/// The name that a fault concerns, and its cause.
type Fault = (String, String);

/// `V1,V2,...` or `FROM:TO:COUNT`.
fn typed_values(text: &str) -> std::result::Result<Values, String> {
    let numbers: Vec<f64> = text.split([',', ':']).map(finite).collect::<std::result::Result<_, _>>()?;
    if !text.contains(':') {
        return Ok(Values::List(numbers));
    }
    match numbers[..] {
        [from, to, count] if count.fract() == 0.0 && !text.contains(',') => {
            Ok(Values::Range { from, to, count: count as usize })
        }
        _ => Err("a range is FROM:TO:COUNT".into()),
    }
}

/// Every combination of the axes' values.
fn grid(axes: &IndexMap<usize, Axis>) -> Vec<Setting> {
    let mut settings = vec![Setting::default()];
    for (&parameter, axis) in axes {
        let mut longer = Vec::new();
        for setting in &settings {
            for &value in &axis.values {
                longer.push(Setting {
                    values: [&setting.values[..], &[(parameter, value)]].concat(),
                    published: None,
                });
            }
        }
        settings = longer;
    }
    settings
}

fn one_at_a_time(axes: &IndexMap<usize, Axis>) -> Vec<Setting> {
    let mut settings = Vec::new();
    for (&parameter, axis) in axes {
        for (at, &value) in axis.values.iter().enumerate() {
            let published = axis.published.as_ref().map(|published| published[at]);
            settings.push(Setting { values: vec![(parameter, value)], published });
        }
    }
    settings
}

#[doc(hidden)]
impl Study {
    pub(crate) fn load_sweeps(&mut self) -> Result<()> {
        let mut sweeps = Vec::new();
        for (name, spec) in &self.file.sweeps {
            let outcomes = self.chosen_outcomes(&["sweeps", name], spec.outcomes.as_ref())?;
            let sweep = self.sweep(name, spec, outcomes);
            sweeps.push(sweep.map_err(|(key, cause)| self.mistake(&["sweeps", name, &key], cause))?);
        }
        self.sweeps = sweeps;
        Ok(())
    }

    /// The sweep that the caller describes, with `NAME=V1,V2,...` or `NAME=FROM:TO:COUNT` for each name.
    pub fn typed_sweep(&self, vary: &[String], grid: bool, scenarios: &[String]) -> Result<Sweep> {
        let mut spec = file::Sweep { grid, scenarios: scenarios.to_vec(), ..Default::default() };
        for text in vary {
            let fault = |cause: &str| Error::Input(format!("--vary {text}: {cause}"));
            let (name, values) =
                text.split_once('=').ok_or_else(|| fault("write NAME=V1,V2,... or NAME=FROM:TO:COUNT"))?;
            let values = typed_values(values).map_err(|cause| fault(&cause))?;
            if spec.vary.insert(name.trim().to_owned(), values).is_some() {
                return Err(fault("this name is varied twice"));
            }
        }
        spec.label = Some(spec.vary.keys().cloned().collect::<Vec<_>>().join(", "));
        self.sweep("vary", &spec, None).map_err(|(_, cause)| Error::Input(format!("--vary: {cause}")))
    }

    /// By parameter.
    fn axes(&self, spec: &file::Sweep) -> std::result::Result<IndexMap<usize, Axis>, Fault> {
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
            let are_finite = values.iter().all(|value| value.is_finite());
            if values.is_empty() || !are_finite || RESERVED.contains(&&name[..]) {
                return Err(fault(format!(
                    "`{name}` needs one or more finite values, and a name that is not a column of the results"
                )));
            }
            let published = spec.published.get(name).cloned();
            if published.as_ref().is_some_and(|published| spec.grid || published.len() != values.len()) {
                return Err(fault(format!(
                    "`published` needs one number for each value of `{name}`, and no grid"
                )));
            }
            axes.insert(self.parameter(name).map_err(fault)?, Axis { values, published });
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
        let mut scenarios = Vec::new();
        for name in &spec.scenarios {
            scenarios.push(self.scenario(name).map_err(|cause| (name.clone(), cause))?);
        }
        if scenarios.is_empty() {
            // Levers make scenarios of their own. A parameter is tried in each of the study's.
            let has_lever = axes.keys().any(|&parameter| self.parameters[parameter].lever);
            scenarios.extend(0..if has_lever { 1 } else { self.scenarios.len() });
        }

        let lengths = axes.values().map(|axis| axis.values.len());
        let count = if spec.grid { lengths.fold(1, usize::saturating_mul) } else { lengths.sum() };
        if axes.is_empty()
            || count.saturating_mul(scenarios.len()) > MOST_POINTS
            || spec.draws > Some(MOST_DRAWS)
        {
            let cause = format!(
                "a sweep must `vary` something, at no more than {MOST_POINTS} points and {MOST_DRAWS} draws"
            );
            return Err((String::new(), cause));
        }

        let settings = if spec.grid { grid(&axes) } else { one_at_a_time(&axes) };
        let mut points = Vec::new();
        for at in scenarios {
            for Setting { values, published } in &settings {
                let mut scenario = self.scenarios[at].clone();
                scenario.set.extend(values.iter().filter(|value| self.parameters[value.0].lever));
                points.push(Point { scenario, values: values.clone(), published: *published });
            }
        }
        Ok(Sweep {
            name: name.to_owned(),
            label: spec.label.clone().unwrap_or_else(|| name.to_owned()),
            points,
            outcomes: outcomes.unwrap_or_else(|| self.headline.clone()),
            draws: spec.draws.unwrap_or(0),
        })
    }
}
