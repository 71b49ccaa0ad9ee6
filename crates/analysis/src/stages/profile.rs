//! `profile`: which of the fitted parameters the data determine, and how closely.

use epical_calibrate::Halt;
use epical_calibrate::fit::{Found, Walk};
use epical_store::{Error, Result, Table, push_row, refuse, significant};
use epical_study::parts::{Uses, list};
use epical_study::{Method, Study};
use rayon::prelude::*;
use serde::Serialize;

use super::calibrate::likeliest::Likeliest;
use super::calibrate::problem::Problem;
use super::calibrate::{self, audit_at_targets};
use crate::job::{self, Files, Findings, Hashed, Request, Runner, Stage, Stop};
use crate::text::{cells, columns};
use crate::{Context, Overrides};

/// A walk that gets this far below the best loss has found another optimum.
const BETTER: f64 = 0.5;

#[derive(Serialize)]
struct Settings {
    seed: u64,
    /// The calibration's best fit, and the priors' own values.
    starts: Hashed<Vec<Vec<f64>>>,
    likeliest: Hashed<Likeliest>,
    problem: Hashed<Problem>,
}

struct Results {
    best: Found,
    /// The least loss of all, which a walk may have found.
    least: f64,
    /// For each fitted parameter, the walks down and up.
    walks: Vec<[Walk; 2]>,
}

/// Profiles the likelihood of each fitted parameter, after calibrating if that is due. Looks at `seed`.
pub fn profile(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    if !context.is_whole() {
        refuse!("a profile cannot be sharded, since each of its steps starts from the last");
    }
    let problem = Problem::new(study, Method::Posterior)?;
    let likeliest = Likeliest::new(study, &problem.fitted)?;
    let mut request = Request::new("profile", study, Uses::Targets)?;
    let calibration = calibrate::current(study, context, "profile", overrides.seed)?;
    request.manifest.inputs.insert("calibrate".into(), calibration.fingerprint());

    let mut starts = vec![problem.own_values(); 2];
    if let Some(table) = context.folder.table(&calibration, "calibrate/best.parquet")?
        && let Some(best) = table.rows().last()
    {
        for (value, name) in starts[0].iter_mut().zip(problem.names()) {
            *value = if table.columns.contains_key(name) { best.number(name) } else { *value };
        }
    }

    let seed = study.seed(overrides.seed);
    request.repeat_with(&Overrides { seed: Some(seed), ..Default::default() });
    let settings =
        Settings { seed, starts: Hashed(starts), likeliest: Hashed(likeliest), problem: Hashed(problem) };
    job::run(study, context, request, &settings)
}

impl Results {
    /// Each end of a parameter's interval, and whether the data set it.
    fn limits(&self, axis: usize) -> [(f64, bool); 2] {
        self.walks[axis].each_ref().map(|walk| walk.limit(axis, self.least))
    }
}

impl Stage for Settings {
    type Results = Results;

    fn compute(&self, runner: &Runner) -> std::result::Result<Results, Stop> {
        let simulator = runner.tried_simulator(&self.problem.at_targets, &[])?;
        let optima = self.likeliest.search(runner, &self.problem.at_targets, &self.starts, self.seed)?;
        let Some(best) = optima.ends.into_iter().next() else {
            return Err(
                Error::Failed("the data have no likelihood at the calibration's best fit".into()).into()
            );
        };

        let _task = runner.task("profile", None);
        let walks: Vec<[Walk; 2]> = self.likeliest.with_landscape(runner, &*simulator, |landscape| {
            let both = |axis| {
                let (down, up) = rayon::join(
                    || Walk::new(&landscape, &best, axis, -1.0),
                    || Walk::new(&landscape, &best, axis, 1.0),
                );
                Ok([down?, up?])
            };
            (0..self.likeliest.fitted()).into_par_iter().map(both).collect::<std::result::Result<_, Halt>>()
        })?;

        let ends = walks.iter().flatten().filter_map(|walk| walk.points.last());
        let ends: Vec<Vec<f64>> = ends.map(|end| self.problem.fitted_part(&end.row)).collect();
        audit_at_targets(&self.problem, runner, &self.problem.fitted_part(&best.row), &ends)?;
        let least = walks
            .iter()
            .flatten()
            .flat_map(|walk| &walk.points)
            .map(|point| point.loss)
            .fold(best.loss, f64::min);
        Ok(Results { best, least, walks })
    }

    fn tables(&self, results: &Results, files: &mut Files) -> Result<()> {
        let mut profile = Table::default().texts(["parameter"]).numbers(["value", "loss"]);
        let mut intervals = Table::default()
            .texts(["parameter"])
            .numbers(["best_fit", "lower", "upper"])
            .flags(["identified"]);
        for (axis, (name, [down, up])) in self.problem.names().zip(&results.walks).enumerate() {
            for point in down.points.iter().rev().chain(&up.points[1..]) {
                push_row!(profile, name, point.row[axis], point.loss);
            }
            let [lower, upper] = results.limits(axis);
            push_row!(intervals, name, results.best.row[axis], lower.0, upper.0, lower.1 && upper.1);
        }
        files.table("profile", &profile)?;
        files.table("intervals", &intervals)
    }

    fn findings(&self, results: &Results, findings: &mut Findings) {
        findings.say(format!("Profiled the likelihood of {} parameters.", results.walks.len()));
        self.likeliest.findings(&results.best.row, results.best.loss, findings);

        let mut shown = vec![cells!["parameter", "best fit", "95% interval", "the data set"]];
        let mut loose = Vec::new();
        for (axis, name) in self.problem.names().enumerate() {
            let [lower, upper] = results.limits(axis);
            let set = match (lower.1, upper.1) {
                (true, true) => "both ends",
                (true, false) => "the lower end",
                (false, true) => "the upper end",
                (false, false) => "neither end",
            };
            let interval = format!("{} to {}", significant(lower.0, 4), significant(upper.0, 4));
            shown.push(cells![name, significant(results.best.row[axis], 4), interval, set]);
            loose.extend((!lower.1 || !upper.1).then_some(name));
        }
        findings.say(format!("\n{}", columns(&shown, 1)));
        if !loose.is_empty() {
            findings.warn(format!(
                "the data do not determine these, so their ranges decide them: {}",
                list(loose)
            ));
        }
        if results.least < results.best.loss - BETTER {
            findings.warn(format!(
                "a profile found a loss of {:.2}, below the best fit's {:.2}, so the intervals are rough; calibrate again with another --seed",
                results.least, results.best.loss
            ));
        }
    }
}
