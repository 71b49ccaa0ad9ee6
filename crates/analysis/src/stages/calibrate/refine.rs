//! Refinement on z-scored least squares.

use epical_calibrate::search::{Refined, refine};
use epical_calibrate::target::{Series, require_finite, split};
use epical_calibrate::{Family, Halt, Prior, Reduced, Simulator};
use rayon::prelude::*;

use crate::job::Runner;
use crate::simulator::Translated;

/// The best that refinement reaches from these rows. It works on the logarithm where a range is log-uniform.
pub(super) fn least_squares(
    runner: &Runner,
    at_targets: &dyn Simulator,
    series: &[Series],
    ranges: &[Prior],
    starts: &[Vec<f64>],
) -> Result<Option<Refined>, Halt> {
    let inward = |value: f64, range: &Prior| {
        let value = value.clamp(range.min, range.max);
        if range.family == Family::LogUniform { value.ln() } else { value }
    };
    let outward = |row: &[f64]| -> Vec<f64> {
        let value = |(&value, range): (&f64, &Prior)| {
            if range.family == Family::LogUniform { value.exp().clamp(range.min, range.max) } else { value }
        };
        row.iter().zip(ranges).map(value).collect()
    };

    let residuals = Reduced(at_targets, |_: &[f64], outputs: &[f64]| {
        require_finite(series, outputs)?;
        Ok(split(series, outputs).flat_map(|(series, outputs)| series.residuals(outputs)).collect())
    });
    let _task = runner.task("refine", None);
    let journaled = runner.journaled("refine", &residuals);
    let scaled = Translated(&journaled, outward);
    let ends: Vec<(f64, f64)> =
        ranges.iter().map(|range| (inward(range.min, range), inward(range.max, range))).collect();

    let from = |row: &Vec<f64>| {
        let start: Vec<f64> = row.iter().zip(ranges).map(|(&value, range)| inward(value, range)).collect();
        refine(&scaled, &ends, &start)
    };
    let refined: Vec<Option<Refined>> = starts.par_iter().map(from).collect::<Result<_, _>>()?;
    let best = refined.into_iter().flatten().min_by(|a, b| a.loss.total_cmp(&b.loss));
    Ok(best.map(|best| Refined { row: outward(&best.row), loss: best.loss }))
}
