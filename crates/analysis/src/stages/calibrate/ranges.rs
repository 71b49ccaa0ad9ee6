//! The priors as calibration leaves them: the best fit for a value, and new ranges.

use epical_calibrate::{Family, Prior};
use epical_store::priors::PriorRow;
use epical_store::{Result, Table, push_row, significant};
use epical_study::parts::list;

use super::problem::Problem;
use crate::job::{Files, Findings};
use crate::text::{cells, columns};

/// A value this near an end, as a share of the range, is on it.
const ON_BOUND: f64 = 1e-6;

pub(super) struct NewPriors {
    /// One for each fitted parameter.
    rows: Vec<PriorRow>,
    /// The parameters whose ranges missed the best fit.
    widened: Vec<String>,
    /// The parameters whose family cannot have the best fit for a mean, and why.
    made_uniform: Vec<(String, String)>,
}

/// `lower` or `upper` if a value is at that end of the range that was searched, and otherwise empty.
fn bound_reached(value: f64, searched: &Prior) -> &'static str {
    let place = (value - searched.min) / (searched.max - searched.min);
    // A log-uniform range spans many sizes, so a value near its foot may be far above its min.
    if place < ON_BOUND && (searched.family != Family::LogUniform || value < 1.001 * searched.min) {
        "lower"
    } else if place > 1.0 - ON_BOUND {
        "upper"
    } else {
        ""
    }
}

impl NewPriors {
    /// Without `ranges` the old ones stay.
    pub fn new(problem: &Problem, best: &[f64], ranges: Option<&[(f64, f64)]>) -> Self {
        let mut new = Self { rows: Vec::new(), widened: Vec::new(), made_uniform: Vec::new() };
        for (at, prior) in problem.fitted.iter().enumerate() {
            let mut row = prior.row.clone();
            row.value = best[at];
            if let Some(ranges) = ranges {
                (row.min, row.max) = ranges[at];
                // A stated sd described the old range.
                row.sd = None;
            }
            if row.value < row.min || row.value > row.max {
                new.widened.push(row.name.clone());
                (row.min, row.max) = (row.min.min(row.value), row.max.max(row.value));
            }

            if let Err(cause) = Prior::new(prior.prior.family, row.value, row.min, row.max, row.sd) {
                new.made_uniform.push((row.name.clone(), cause.to_string()));
                row.family = Some(Family::Uniform.name().to_owned());
                row.sd = None;
                // A uniform needs ends, and the search had them.
                if let Some(searched) = problem.searched.as_ref().filter(|_| !(row.max - row.min).is_finite())
                {
                    (row.min, row.max) = (searched[at].min, searched[at].max);
                }
            }
            row.fitted = row.min < row.max;
            new.rows.push(row);
        }
        new
    }

    /// Writes `priors.csv`, with the rows of the parameters that were not fitted too.
    pub fn write(&self, problem: &Problem, files: &mut Files) -> Result<()> {
        let mut rows = Vec::new();
        for old in &problem.priors {
            rows.push(self.rows.iter().find(|row| row.name == old.row.name).unwrap_or(&old.row).clone());
        }
        files.csv("priors", &epical_store::priors::table(&rows))
    }

    pub fn findings(&self, findings: &mut Findings) {
        for (name, cause) in &self.made_uniform {
            let cause = cause.split(';').next().unwrap_or("");
            findings.warn(format!("in the calibrated priors, {name} falls back to a uniform prior, since at its best fit {cause}"));
        }
        if !self.widened.is_empty() {
            findings
                .note(format!("these ranges were widened to take in the best fit: {}", list(&self.widened)));
        }
    }

    /// Where each parameter ended, after a search within `searched`.
    pub fn ranges_table(&self, searched: &[Prior]) -> Table {
        let mut table = Table::default()
            .texts(["parameter"])
            .numbers(["best_fit", "min", "max", "searched_min", "searched_max"])
            .texts(["on_bound"]);
        for (row, searched) in self.rows.iter().zip(searched) {
            let bound = bound_reached(row.value, searched);
            push_row!(table, &row.name, row.value, row.min, row.max, searched.min, searched.max, bound);
        }
        table
    }

    pub fn ranges_findings(&self, searched: &[Prior], findings: &mut Findings) {
        let mut shown = vec![cells!["parameter", "best fit", "new range", "on bound"]];
        let mut on_bounds = Vec::new();
        for (row, searched) in self.rows.iter().zip(searched) {
            let bound = bound_reached(row.value, searched);
            let range = format!("{} to {}", significant(row.min, 3), significant(row.max, 3));
            shown.push(cells![row.name, significant(row.value, 4), range, bound]);
            if !bound.is_empty() {
                on_bounds.push(&row.name);
            }
        }
        findings.say(format!("\n{}", columns(&shown, 1)));
        if !on_bounds.is_empty() {
            findings.warn(format!(
                "{} of {} fitted parameters end on a bound of the search, so the data pull them past their ranges: {}",
                on_bounds.len(),
                self.rows.len(),
                list(&on_bounds)
            ));
        }
    }
}
