//! `decide`: costs against effects, on the draws of a run or on anybody's table.

mod findings;
mod of_run;
mod of_table;
mod tables;

use epical_calibrate::decision::{Choice, Estimate, Options, Standing, frontier};
use epical_calibrate::sensitivity::is_constant;
use epical_calibrate::summary::{extent, mean};
use epical_store::{Result, did_you_mean, refuse};
use epical_study::parts::{STATUS_QUO, position, tidy};
use indexmap::IndexMap;
use rayon::prelude::*;
use serde::Serialize;

use crate::job::{Job, Request};
use crate::{Context, Overrides};
pub use of_run::decide;
pub use of_table::decide_on_table;

/// The curves have this many steps, and a caller who names no thresholds gets every fifth.
const CURVE_STEPS: usize = 100;
const USUAL_STRIDE: usize = 5;
/// With fewer draws than this for each parameter, a regression would mostly fit noise.
const DRAWS_PER_PARAMETER: usize = 20;

/// What could be measured: its name, and the draws of each parameter in it.
type Subject<'d> = (String, Vec<&'d [f64]>);

#[derive(Serialize)]
struct Settings {
    cost: String,
    effect: String,
    /// Whether less of the effect is better. `None` if nobody said, and then more is.
    harm: Option<bool>,
    thresholds: Vec<f64>,
    /// In order, as a map in a manifest would not be.
    groups: Vec<(String, Vec<String>)>,
}

/// Every draw, with NaN where a number is lacking.
struct Draws {
    scenarios: Vec<String>,
    /// By scenario, then draw.
    costs: Vec<Vec<f64>>,
    effects: Vec<Vec<f64>>,
    parameters: IndexMap<String, Vec<f64>>,
}

struct Results {
    scenarios: Vec<String>,
    /// The scenario that increments are from.
    reference: usize,
    /// Of the draws that have every number. A harm has its sign turned.
    options: Options,
    left_out: usize,
    standings: Vec<(usize, Standing)>,
    /// At the thresholds that were asked for, or else at some round ones.
    choices: Vec<(f64, Choice)>,
    curves: Vec<(f64, Choice)>,
    /// Each parameter and group, with its value at each of the thresholds of `choices`.
    information: Vec<(String, Vec<Estimate>)>,
    /// Parameters and groups that have too few draws for that.
    unestimated: Vec<String>,
}

/// The least of 1, 2 or 5 times a power of ten that is not below `value`.
fn rounded_up(value: f64) -> f64 {
    let power = 10f64.powf(value.log10().floor());
    [1.0, 2.0, 5.0].into_iter().map(|step| step * power).find(|&round| round >= value).unwrap_or(10.0 * power)
}

impl Settings {
    /// The caller's choices win over the study's.
    fn overridden(mut self, overrides: &Overrides) -> Result<Self> {
        if !overrides.thresholds.is_empty() {
            self.thresholds.clone_from(&overrides.thresholds);
        }
        if let Some(wrong) =
            self.thresholds.iter().find(|threshold| !(threshold.is_finite() && **threshold >= 0.0))
        {
            refuse!("a threshold is what a unit of effect is worth, and cannot be {wrong}");
        }
        let mut seen = std::collections::HashSet::new();
        self.thresholds.retain(|threshold| seen.insert(threshold.to_bits()));
        self.harm = overrides.harm.or(self.harm);
        self.groups.retain(|(name, _)| overrides.groups.iter().all(|(other, _)| other != name));
        self.groups.extend(overrides.groups.iter().cloned());
        Ok(self)
    }

    /// The largest threshold of the curves: twice those asked for, or else past where the choice changes.
    fn widest(&self, options: &Options, standings: &[(usize, Standing)]) -> f64 {
        let icer = |(_, standing): &(usize, Standing)| {
            if let Standing::Frontier(icer) = standing { *icer } else { None }
        };
        let range = |all: &[Vec<f64>]| {
            let (least, most) = extent(all.iter().map(|own| mean(own)));
            most - least
        };
        let guesses = [
            extent(self.thresholds.iter().copied()).1,
            extent(standings.iter().filter_map(icer)).1,
            range(&options.costs) / range(&options.effects),
        ];
        guesses
            .into_iter()
            .find(|guess| guess.is_normal() && *guess > 0.0)
            .map_or(1.0, |guess| rounded_up(2.0 * guess))
    }

    /// Each parameter by itself, and then each group, with the columns that vary.
    fn subjects<'d>(&self, parameters: &'d IndexMap<String, Vec<f64>>) -> Result<Vec<Subject<'d>>> {
        let mut subjects: Vec<_> =
            parameters.iter().map(|(name, values)| (name.clone(), vec![&values[..]])).collect();
        for (group, members) in &self.groups {
            if parameters.contains_key(group) || members.is_empty() {
                refuse!("the group `{group}` needs a name of its own, and some parameters");
            }
            let mut columns = indexmap::IndexSet::new();
            for member in members {
                let Ok(column) = position(member, "", parameters.keys()) else {
                    let others = did_you_mean(member, parameters.keys());
                    refuse!(
                        "the group `{group}` has `{member}`, which is not among the parameters that were drawn{others}"
                    );
                };
                columns.insert(column);
            }
            subjects.push((group.clone(), columns.iter().map(|&column| &parameters[column][..]).collect()));
        }
        subjects.iter_mut().for_each(|(_, columns)| columns.retain(|values| !is_constant(values)));
        Ok(subjects)
    }

    fn compute(&self, Draws { scenarios, costs, effects, mut parameters }: Draws) -> Result<Results> {
        let count = costs.first().map_or(0, Vec::len);
        let usable: Vec<usize> = (0..count)
            .filter(|&draw| costs.iter().chain(&effects).all(|own| own[draw].is_finite()))
            .collect();
        if usable.is_empty() {
            let complete = |&at: &usize| {
                (0..count).filter(|&draw| (costs[at][draw] + effects[at][draw]).is_finite()).count()
            };
            let poorest = (0..scenarios.len()).min_by_key(complete);
            let detail = poorest
                .map(|at| format!("; `{}` has both in {}", scenarios[at], complete(&at)))
                .unwrap_or_default();
            refuse!("no draw has both `{}` and `{}` in every scenario{detail}", self.cost, self.effect);
        }
        let pick =
            |values: &[f64], sign: f64| usable.iter().map(|&draw| sign * values[draw]).collect::<Vec<_>>();
        let options = Options {
            costs: costs.iter().map(|own| pick(own, 1.0)).collect(),
            effects: effects.iter().map(|own| pick(own, self.sign())).collect(),
        };
        for (name, values) in &mut parameters {
            *values = pick(values, 1.0);
            if let lacking @ 1.. = values.iter().filter(|value| !value.is_finite()).count() {
                refuse!(
                    "{lacking} of the draws that have costs and effects have no value of the parameter `{name}`; are the draws numbered alike?"
                );
            }
        }

        let standings = frontier(&options.means());
        let widest = self.widest(&options, &standings);
        let grid: Vec<f64> =
            (0..=CURVE_STEPS).map(|step| tidy(widest * step as f64 / CURVE_STEPS as f64)).collect();
        let usual: Vec<f64> = grid.iter().copied().step_by(USUAL_STRIDE).collect();
        let thresholds = if self.thresholds.is_empty() { &usual } else { &self.thresholds };
        let choose = |thresholds: &[f64]| thresholds.par_iter().map(|&at| (at, options.choose(at))).collect();

        let (subjects, unestimated): (Vec<_>, Vec<_>) = self
            .subjects(&parameters)?
            .into_iter()
            .partition(|(_, columns)| columns.len() * DRAWS_PER_PARAMETER <= usable.len());
        let value = |(name, columns): (String, Vec<&[f64]>)| match columns[..] {
            [] => (name, vec![Estimate { value: 0.0, standard_error: 0.0 }; thresholds.len()]),
            _ => (name, options.evppi(&columns, thresholds)),
        };
        Ok(Results {
            reference: scenarios
                .iter()
                .position(|name| name.to_lowercase().replace([' ', '-'], "_") == STATUS_QUO)
                .unwrap_or(0),
            left_out: count - usable.len(),
            choices: choose(thresholds),
            curves: choose(&grid),
            information: subjects.into_par_iter().map(value).collect(),
            unestimated: unestimated.into_iter().map(|(name, _)| name).collect(),
            scenarios,
            standings,
            options,
        })
    }

    /// What turns the effect as it is given into one of which more is better, and back.
    fn sign(&self) -> f64 {
        if self.harm == Some(true) { -1.0 } else { 1.0 }
    }

    /// Runs the stage, unless its results can be reused.
    fn run(&self, context: &Context, request: Request, draws: impl FnOnce() -> Result<Draws>) -> Result<()> {
        let Some(mut job) = Job::start(context, request.with_settings(self))? else { return Ok(()) };
        let results = self.compute(draws()?)?;
        tables::write(self, &results, &mut job.files)?;
        findings::describe(self, &results, &mut job.findings);
        job.finish()
    }
}
