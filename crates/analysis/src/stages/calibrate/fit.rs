//! How the best fit, and a band of other draws, meet the targets and the validation data.

use epical_calibrate::Stream;
use epical_calibrate::fit::Noise;
use epical_calibrate::summary::Summary;
use epical_calibrate::target::Point;
use epical_store::{Result, Table, push_row, significant};
use epical_study::parts::NoiseModel;

use super::adequacy::Adequacy;
use super::problem::{Observed, Problem, Role};
use crate::job::{AUDITED, Files, Findings, Gap, Runner, Stop};
use crate::readout::widen_by_series;
use crate::text::{cells, columns};

pub(super) const BAND_DRAWS: usize = 1_000;

pub(super) struct Fit {
    /// One for each observed series.
    series: Vec<SeriesFit>,
    /// For each point of the curves: the best fit, and the band.
    curves: Vec<(f64, Summary)>,
}

struct SeriesFit {
    /// The best fit at each point.
    outputs: Vec<f64>,
    /// Where a new observation of each point would fall. Empty summaries without a likelihood.
    predicted: Vec<Summary>,
    /// Its part of the loss, if it is fitted.
    loss: Option<f64>,
}

/// A draw of the band that did not fail.
struct BandDraw<'a> {
    row: &'a [f64],
    readings: Vec<f64>,
}

/// What the draws predict for the point whose reading has this number.
fn predict(likelihood: &Noise, point: &Point, reading: usize, band: &[BandDraw], seed: u64) -> Summary {
    let noise = Stream::new(seed).branch(u64::MAX).branch(reading as u64);
    let observe = |(number, draw): (u64, &BandDraw)| {
        likelihood.predict(point, draw.readings[reading], draw.row, noise.branch(number))
    };
    Summary::of((0..).zip(band).map(observe))
}

/// Audits the outputs at the targets: in the best fit, the band's extremes of the first parameters, and others.
pub(in crate::stages) fn audit_at_targets(
    problem: &Problem,
    runner: &Runner,
    best: &[f64],
    band: &[Vec<f64>],
) -> Result<()> {
    let mut rows = vec![best.to_vec()];
    for column in 0..best.len().min(2) {
        let order = |a: &&Vec<f64>, b: &&Vec<f64>| a[column].total_cmp(&b[column]);
        rows.extend([band.iter().min_by(order), band.iter().max_by(order)].into_iter().flatten().cloned());
    }
    rows.extend(band.iter().take(AUDITED - rows.len()).cloned());

    runner.audit(&problem.at_targets, &rows, |usual, reference, rounding| {
        let (mut gap, mut readings) = (Gap::default(), 0..usual.len());
        for Observed { series, .. } in &problem.observed {
            let own: Vec<usize> = readings.by_ref().take(series.points.len()).collect();
            widen_by_series(&mut gap, &series.output, &own, [usual, reference], rounding);
        }
        gap
    })
}

impl Fit {
    /// With `noise`, each row ends with what is estimated of it.
    pub fn compute(
        problem: &Problem,
        runner: &Runner,
        best: &[f64],
        band: &[Vec<f64>],
        noise: Option<&NoiseModel>,
        seed: u64,
    ) -> std::result::Result<Self, Stop> {
        let simulator = runner.simulator(&problem.at_all, &[])?;
        let rows: Vec<Vec<f64>> = band.iter().map(|row| problem.fitted_part(row)).collect();
        audit_at_targets(problem, runner, &problem.fitted_part(best), &rows)?;
        let (best_row, best) =
            (best, runner.require("the best fit", &*simulator, problem.fitted_part(best))?.values);
        let losses = noise.map(|noise| noise.observations.losses(best_row, &best));
        let responses = runner.evaluate("band", &*simulator, 0..band.len(), |draw| rows[draw].clone())?;
        let mut draws = Vec::new();
        for (row, response) in band.iter().zip(responses) {
            draws.extend(response.map(|reply| BandDraw { row, readings: reply.values }));
        }

        // The probes are in the order of the points, and then of the curves.
        let mut readings = 0..best.len();
        let mut series = Vec::new();
        for (number, observed) in problem.observed.iter().enumerate() {
            let mut fit = SeriesFit { outputs: Vec::new(), predicted: Vec::new(), loss: None };
            for (point, reading) in observed.series.points.iter().zip(&mut readings) {
                fit.outputs.push(best[reading]);
                fit.predicted.push(match noise.and_then(|noise| noise.observations.noises.get(number)) {
                    Some(Some(likelihood))
                        if draws.first().is_some_and(|draw| draw.row.len() == best_row.len()) =>
                    {
                        predict(likelihood, point, reading, &draws, seed)
                    }
                    _ => Summary::of([]),
                });
            }
            fit.loss = match &losses {
                Some(losses) => losses.get(number).copied().flatten(),
                None => observed.series.scale.map(|_| observed.series.loss(&fit.outputs)),
            };
            series.push(fit);
        }
        let curve =
            |reading: usize| (best[reading], Summary::of(draws.iter().map(|draw| draw.readings[reading])));
        Ok(Self { series, curves: readings.map(curve).collect() })
    }

    /// The sum of the squared scaled residuals. NaN if a fitted series has no scale.
    pub fn loss(&self, problem: &Problem) -> f64 {
        let mut loss = 0.0;
        for (observed, fit) in problem.observed.iter().zip(&self.series) {
            if observed.role == Role::Fitted && observed.series.scale.is_none() {
                return f64::NAN;
            }
            loss += observed.series.loss(&fit.outputs);
        }
        loss
    }

    pub fn tables(&self, problem: &Problem, files: &mut Files) -> Result<()> {
        let mut table = Table::default()
            .texts(["role", "output"])
            .numbers(["time", "value", "lower", "upper"])
            .texts(["source"])
            .numbers(["best_fit", "predictive_lower", "predictive_upper"]);
        for (Observed { role, series, sources }, fit) in problem.observed.iter().zip(&self.series) {
            for (at, &Point { time, value, lower, upper, .. }) in series.points.iter().enumerate() {
                let ours = [fit.outputs[at], fit.predicted[at].lower, fit.predicted[at].upper];
                push_row!(table, role.name(), &series.output, time, value, lower, upper, &sources[at]; ours);
            }
        }
        files.table("fit", &table)?;

        let mut bands = Table::default()
            .texts(["output"])
            .numbers(["time", "best_fit", "median", "lower", "upper"])
            .integers(["n"]);
        for ((output, time), &(best, band)) in problem.curves.iter().zip(&self.curves) {
            push_row!(bands, output, *time, best, band.median, band.lower, band.upper, band.n);
        }
        files.table("bands", &bands)
    }

    pub fn findings(&self, problem: &Problem, findings: &mut Findings) {
        let mut targets = vec![cells!["target", "points", "loss", "mean miss", "within bounds"]];
        let mut validation = vec![cells!["validation (not fitted)", "source", "time", "value", "best fit"]];
        for (observed, fit) in problem.observed.iter().zip(&self.series) {
            if observed.role != Role::Validation {
                targets.push(describe(observed, fit, findings));
                continue;
            }
            for (at, point) in observed.series.points.iter().enumerate() {
                let (theirs, ours) = (significant(point.value, 3), significant(fit.outputs[at], 3));
                validation.push(cells![
                    observed.series.output,
                    observed.sources[at],
                    point.time,
                    theirs,
                    ours
                ]);
            }
        }
        findings.say(format!("\n{}", columns(&targets, 1)));
        if validation.len() > 1 {
            findings.say(format!("\n{}", columns(&validation, 2)));
        }
    }
}

/// The line of the summary for one target series, with a warning if it is fitted poorly.
fn describe(Observed { series, .. }: &Observed, fit: &SeriesFit, findings: &mut Findings) -> Vec<String> {
    let adequacy = Adequacy::new(&series.points, &fit.outputs, &fit.predicted);
    if let Some(fault) = adequacy.fault() {
        let role = if fit.loss.is_some() { "" } else { ", which is not fitted," };
        findings.warn(format!(
            "the fit is poor: it misses {}{role} by {:.0}% on average{fault}",
            series.output,
            100.0 * adequacy.miss
        ));
    }

    let loss = fit.loss.map_or("not fitted".into(), |loss| format!("{loss:.2}"));
    let [inside, bounded] = adequacy.within_bounds;
    let within = if bounded > 0 { format!("{inside} of {bounded}") } else { "-".into() };
    cells![series.output, fit.outputs.len(), loss, format!("{:.1}%", 100.0 * adequacy.miss), within]
}
