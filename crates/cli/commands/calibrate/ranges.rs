//! The priors as calibration leaves them: the best fit for a value, and new ranges.

use epical_calibrate::{Family, Prior};
use epical_store::priors::PriorRow;
use epical_store::{Result, Table, push_row, significant};

use super::Problem;
use crate::console::{self, cells, list};
use crate::job::Job;

/// A value this near an end, as a share of the range, is on it.
const ON_BOUND: f64 = 1e-6;

/// Writes `priors.csv`, and returns the rows of the fitted parameters. Without `ranges` the old ones stay.
pub(super) fn write_priors(
    job: &mut Job,
    problem: &Problem,
    best: &[f64],
    ranges: Option<Vec<(f64, f64)>>,
) -> Result<Vec<PriorRow>> {
    let (mut fitted, mut widened) = (Vec::new(), Vec::new());
    for (at, prior) in problem.fitted.iter().enumerate() {
        let (mut row, value) = (prior.row.clone(), best[at]);
        let (min, max) = ranges.as_ref().map_or((row.min, row.max), |ranges| ranges[at]);
        widened.extend((value < min || value > max).then_some(&prior.row.name));
        // A stated sd described the old range.
        (row.value, row.min, row.max, row.sd) =
            (value, min.min(value), max.max(value), row.sd.filter(|_| ranges.is_none()));
        if let Err(cause) = Prior::new(prior.prior.family, row.value, row.min, row.max, row.sd) {
            job.warn(format!(
                "{} falls back to a uniform prior, since at its best fit {}",
                row.name,
                cause.to_string().split(';').next().unwrap_or("")
            ));
            (row.family, row.sd) = (Some(Family::Uniform.name().to_owned()), None);
            // A uniform needs ends, and the search had them.
            let searched = problem
                .study
                .search_priors(&problem.fitted)
                .ok()
                .filter(|_| !(row.max - row.min).is_finite());
            (row.min, row.max) =
                searched.map_or((row.min, row.max), |searched| (searched[at].min, searched[at].max));
        }
        row.fitted = row.min < row.max;
        fitted.push(row);
    }
    if !widened.is_empty() {
        job.note(format!("these ranges were widened to take in the best fit: {}", list(widened)));
    }
    let latest = |old: &PriorRow| fitted.iter().find(|row| row.name == old.name).unwrap_or(old).clone();
    let rows: Vec<PriorRow> = problem.study.priors.uncertain.iter().map(|prior| latest(&prior.row)).collect();
    job.stage.write("priors.csv", &epical_store::priors::table(&rows).to_csv()?)?;
    Ok(fitted)
}

/// The same after a search within `searched`, with a table of where each parameter ended.
pub(super) fn write(
    job: &mut Job,
    problem: &Problem,
    searched: &[Prior],
    best: &[f64],
    ranges: Option<Vec<(f64, f64)>>,
) -> Result<()> {
    let mut table = Table::default()
        .texts(["parameter"])
        .numbers(["best_fit", "min", "max", "searched_min", "searched_max"])
        .texts(["on_bound"]);
    let mut shown = vec![cells!["parameter", "best fit", "new range", "on bound"]];
    let mut on_bounds = Vec::new();
    let rows = write_priors(job, problem, best, ranges)?;
    for (row, searched) in rows.iter().zip(searched) {
        let place = (row.value - searched.min) / (searched.max - searched.min);
        // A log-uniform range spans many sizes, so a value near its foot may be far above its min.
        let near_min =
            place < ON_BOUND && (searched.family != Family::LogUniform || row.value < 1.001 * searched.min);
        let bound = if near_min {
            "lower"
        } else if place > 1.0 - ON_BOUND {
            "upper"
        } else {
            ""
        };
        push_row!(table, &row.name, row.value, row.min, row.max, searched.min, searched.max, bound);
        shown.push(cells![
            row.name,
            significant(row.value, 4),
            format!("{} to {}", significant(row.min, 3), significant(row.max, 3)),
            bound
        ]);
        on_bounds.extend((!bound.is_empty()).then_some(&row.name));
    }
    if !on_bounds.is_empty() {
        job.warn(format!("{} of {} fitted parameters end on a bound of the search, so the data pull them past their ranges: {}", on_bounds.len(), rows.len(), list(&on_bounds)));
    }
    job.say(format!("\n{}", console::columns(&shown, 1)));
    job.write("ranges", &table)
}
