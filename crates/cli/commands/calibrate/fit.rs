//! How the best fit, and a band of other draws, meet the targets and the validation data.

use epical_calibrate::Stream;
use epical_calibrate::summary::{Summary, mean};
use epical_calibrate::target::Likelihood;
use epical_sim::Experiment;
use epical_store::{Result, Table, push_row, significant};

use super::Problem;
use crate::console::{self, cells};
use crate::job::Job;
use crate::simulator;
use crate::study::targets::Data;

pub(super) const BAND_DRAWS: usize = 1_000;

/// The line of the summary for one target series.
fn describe(data: &Data, outputs: &[f64]) -> Vec<String> {
    let points = || data.series.points.iter().zip(outputs);
    let misses: Vec<f64> = points().map(|(point, output)| (output - point.value).abs()).collect();
    let size = mean(&points().map(|(point, _)| point.value.abs()).collect::<Vec<_>>());
    let bounded = || points().filter(|(point, _)| point.lower.is_some() || point.upper.is_some());
    let inside = bounded().filter(|(point, output)| {
        point.lower.is_none_or(|low| low <= **output) && point.upper.is_none_or(|high| **output <= high)
    });
    let inside = if data.series.has_bounds() {
        format!("{} of {}", inside.count(), bounded().count())
    } else {
        "-".into()
    };
    let loss = match (data.fitted, data.series.scale) {
        (false, _) => "not fitted".into(),
        (_, scale) => scale.map_or("-".into(), |_| format!("{:.2}", data.series.loss(outputs))),
    };
    cells![data.series.output, outputs.len(), loss, format!("{:.1}%", 100.0 * mean(&misses) / size), inside]
}

/// Writes `fit` and `bands`, and returns the loss of `best`. With `likelihoods`, one for each target,
/// it adds the intervals in which new observations would fall.
pub(super) fn write(
    job: &mut Job,
    problem: &Problem,
    best: &[f64],
    band: &[Vec<f64>],
    likelihoods: &[Option<Likelihood>],
) -> Result<f64> {
    let study = problem.study;
    let all: Vec<Data> = [&study.targets[..], &study.validation].concat();
    let mut probes = study.probes_for(&all);
    let (points, last) =
        (probes.len(), probes.iter().map(|probe| probe.time).fold(f64::NEG_INFINITY, f64::max));
    let outputs: indexmap::IndexSet<usize> = all.iter().map(|data| data.output).collect();
    for &output in &outputs {
        let times = study.times.iter().copied().filter(|&time| time <= last).chain(study.observed_at(output));
        probes.extend(
            crate::study::distinct(times.collect())
                .into_iter()
                .filter_map(|time| study.probe(0, output, time)),
        );
    }
    let experiment = Experiment { probes, ..problem.experiment.clone() };
    let simulator = simulator::build(study, &experiment, &problem.context.logs())?;
    let fitted = job.require("the best fit", &*simulator, best.to_vec())?.values;
    let responses = job.evaluate("band", &*simulator, 0..band.len(), |draw| band[draw].clone())?;
    let draws: Vec<_> = band
        .iter()
        .zip(&responses)
        .filter_map(|(row, response)| Some((row, &response.as_ref().ok()?.values)))
        .collect();

    let mut bands = Table::default()
        .texts(["output"])
        .numbers(["time", "best_fit", "median", "lower", "upper"])
        .integers(["n"]);
    for (at, probe) in experiment.probes.iter().enumerate().skip(points) {
        let Summary { median, lower, upper, n, .. } = Summary::of(draws.iter().map(|draw| draw.1[at]));
        push_row!(bands, &study.outputs[probe.output].name, probe.time, fitted[at], median, lower, upper, n);
    }
    let fit = Table::default()
        .texts(["role", "output"])
        .numbers(["time", "value", "lower", "upper"])
        .texts(["source"]);
    let mut fit = fit.numbers(["best_fit", "predictive_lower", "predictive_upper"]);
    let mut targets = vec![cells!["target", "points", "loss", "mean miss", "within bounds"]];
    let mut validation = vec![cells!["validation (not fitted)", "source", "time", "value", "best fit"]];
    let (mut first, mut loss, noise) = (0, 0.0, Stream::new(job.manifest.seed.unwrap_or(0)).branch(u64::MAX));
    for (number, data) in all.iter().enumerate() {
        let (outputs, is_target) = (&fitted[first..][..data.rows.len()], number < study.targets.len());
        let role = if data.fitted {
            "fitted"
        } else if is_target {
            "unfitted"
        } else {
            "validation"
        };
        for (at, (row, point)) in (first..).zip(data.rows.iter().zip(&data.series.points)) {
            let likelihood = likelihoods.get(number).copied().flatten();
            let predict = |(draw, (row, values)): (u64, &(&Vec<f64>, &Vec<f64>))| {
                Some(likelihood?.predict(point, values[at], row, noise.branch(at as u64).branch(draw)))
            };
            let Summary { lower, upper, .. } = Summary::of((0..).zip(&draws).filter_map(predict));
            push_row!(
                fit,
                role,
                &data.series.output,
                row.time,
                row.value,
                row.lower,
                row.upper,
                &row.source,
                fitted[at],
                lower,
                upper
            );
            validation.extend((!is_target).then(|| {
                cells![
                    data.series.output,
                    row.source,
                    row.time,
                    significant(row.value, 3),
                    significant(fitted[at], 3)
                ]
            }));
        }
        targets.extend(is_target.then(|| describe(data, outputs)));
        loss += data.series.loss(outputs);
        first += outputs.len();
    }
    job.write("fit", &fit)?;
    job.write("bands", &bands)?;
    for (table, labels) in [(targets, 1), (validation, 2)].into_iter().filter(|(table, _)| table.len() > 1) {
        job.say(format!("\n{}", console::columns(&table, labels)));
    }
    Ok(if study.targets.iter().all(|data| !data.fitted || data.series.scale.is_some()) {
        loss
    } else {
        f64::NAN
    })
}
