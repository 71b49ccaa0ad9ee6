//! Random search on z-scored least squares, and refinement of the best few draws.

use epical_calibrate::search::{Refined, refine};
use epical_calibrate::target::{Series, require_finite, split};
use epical_calibrate::{Prior, Reduced, Response, Simulator, Stream};
use epical_store::{Result, Table, push_row, significant};
use rayon::prelude::*;

use super::{Options, Problem, fit, ranges};
use crate::args::{Sampling, word_for};
use crate::console::{self, list};
use crate::job::{Job, Request};
use crate::simulator::{self, halted};

const USUAL_DRAWS: usize = 10_000;
const USUAL_STARTS: usize = 4;
/// With fewer accepted draws, their extremes say little about a range.
const FEWEST_ACCEPTED: usize = 20;
/// The share of draws accepted when no target has bounds.
const BEST_SHARE: f64 = 0.01;
const ROWS_PER_GROUP: usize = 1 << 15;

/// A draw's values are its loss, and then the position of each series that rejects it.
fn score(series: &[Series], outputs: &[f64]) -> std::result::Result<Vec<f64>, String> {
    require_finite(series, outputs)?;
    let loss: f64 = split(series, outputs).map(|(series, outputs)| series.loss(outputs)).sum();
    if !loss.is_finite() {
        return Err("not finite: the loss is too large to hold".into());
    }
    let rejecting =
        split(series, outputs).enumerate().filter(|(_, (series, outputs))| !series.accepts(outputs));
    Ok([loss].into_iter().chain(rejecting.map(|(at, _)| at as f64)).collect())
}

fn loss(response: &Response) -> Option<f64> {
    response.as_ref().ok().map(|reply| reply.values[0])
}

/// The draws with the least loss, best first.
fn best_draws(responses: &[Response], count: usize) -> Vec<usize> {
    let mut scored: Vec<(f64, usize)> =
        responses.iter().enumerate().filter_map(|(draw, response)| Some((loss(response)?, draw))).collect();
    let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
    if count < scored.len() {
        scored.select_nth_unstable_by(count, order);
        scored.truncate(count);
    }
    scored.sort_unstable_by(order);
    scored.into_iter().map(|(_, draw)| draw).collect()
}

/// The accepted draws in order, and the rule in words.
fn accept(problem: &Problem, series: &[Series], responses: &[Response]) -> (Vec<usize>, String) {
    let judges: Vec<&String> =
        series.iter().filter(|series| !series.limits.is_empty()).map(|series| &series.output).collect();
    if !judges.is_empty() {
        let passes = |draw: &usize| responses[*draw].as_ref().is_ok_and(|reply| reply.values.len() == 1);
        return (
            (0..responses.len()).filter(passes).collect(),
            format!("those within the bounds of {}", list(judges)),
        );
    }
    if problem.study.file.calibrate.as_ref().is_some_and(|section| section.accept.is_some()) {
        return (Vec::new(), String::new());
    }
    let mut best = best_draws(responses, (responses.len() as f64 * BEST_SHARE).ceil() as usize);
    best.sort_unstable();
    (best, format!("the best {}%, as no target has bounds", 100.0 * BEST_SHARE))
}

fn too_few(series: &[Series], responses: &[Response], accepted: usize) -> String {
    let mut rejected = vec![0usize; series.len()];
    responses
        .iter()
        .flatten()
        .flat_map(|reply| &reply.values[1..])
        .for_each(|&at| rejected[at as usize] += 1);
    let share = |count: usize| significant(100.0 * count as f64 / responses.len() as f64, 3);
    let blamed: Vec<String> = series
        .iter()
        .zip(rejected)
        .filter(|(_, count)| *count > 0)
        .map(|(series, count)| format!("{} rejected {}%", series.output, share(count)))
        .collect();
    let why = if blamed.is_empty() { "ask for more draws".to_owned() } else { list(blamed) };
    format!(
        "only {accepted} draws were accepted, and {FEWEST_ACCEPTED} are needed, so the old ranges are kept: {why}"
    )
}

fn refine_best(
    job: &Job,
    simulator: &dyn Simulator,
    series: &[Series],
    priors: &[Prior],
    starts: Vec<Vec<f64>>,
) -> Result<Option<Refined>> {
    let residuals = Reduced(simulator, |_: &[f64], outputs: &[f64]| {
        require_finite(series, outputs)?;
        Ok(split(series, outputs).flat_map(|(series, outputs)| series.residuals(outputs)).collect())
    });
    let progress = console::progress("refine", None);
    let journaled = job.journaled("refine", &residuals, &progress);
    let ranges: Vec<(f64, f64)> = priors.iter().map(|prior| (prior.min, prior.max)).collect();
    let refined = starts
        .par_iter()
        .map(|start| refine(&journaled, &ranges, start))
        .collect::<std::result::Result<Vec<_>, _>>();
    Ok(refined.map_err(halted)?.into_iter().flatten().min_by(|a, b| a.loss.total_cmp(&b.loss)))
}

fn write_draws(
    job: &mut Job,
    problem: &Problem,
    responses: &[Response],
    accepted: &[usize],
    row: impl Fn(usize) -> Vec<f64> + Sync,
) -> Result<()> {
    let shape = Table::default()
        .integers(["draw"])
        .texts(["status"])
        .numbers(["loss"])
        .flags(["accepted"])
        .numbers(problem.names());
    let piece = |first: usize| {
        let mut table = shape.clone();
        for (draw, response) in responses.iter().enumerate().skip(first).take(ROWS_PER_GROUP) {
            let status = response.as_ref().err().map_or("ok", |reason| reason);
            push_row!(table, draw, status, loss(response), accepted.binary_search(&draw).is_ok(); row(draw));
        }
        table
    };
    let firsts: Vec<usize> = (0..responses.len()).step_by(ROWS_PER_GROUP).collect();
    let pieces =
        firsts.chunks(4).flat_map(|some| some.par_iter().map(|&first| piece(first)).collect::<Vec<_>>());
    job.stage.write_tables("draws.parquet", &shape, pieces)
}

pub(super) fn run(
    problem: &Problem,
    mut request: Request,
    sampling: &Sampling,
    options: Options,
) -> Result<()> {
    let (study, section) = (problem.study, problem.study.file.calibrate.clone().unwrap_or_default());
    let (draws, seed) = (sampling.draws.or(section.draws).unwrap_or(USUAL_DRAWS), study.seed(sampling.seed));
    let (rule, starts) = (
        options.rule.unwrap_or(section.rule),
        if options.no_refine { 0 } else { section.refine.unwrap_or(USUAL_STARTS) },
    );
    let (series, priors) = (study.judged(rule)?, study.search_priors(&problem.fitted)?);
    request.sampling(draws, seed, 4)?;
    request.setting("rule", rule);
    request.setting("refined_draws", starts);
    request.flag("--rule", word_for(rule));
    request.manifest.arguments.extend(options.no_refine.then(|| "--no-refine".to_owned()));
    let simulator = simulator::build(study, &problem.experiment, &problem.context.logs())?;
    let Some(mut job) = Job::start(problem.context, request)? else { return Ok(()) };
    job.try_program(study, &*simulator, &problem.experiment)?;

    let row = |draw: usize| {
        Stream::new(seed)
            .uniforms(draw, priors.len())
            .into_iter()
            .zip(&priors)
            .map(|(u, prior)| prior.quantile(u))
            .collect::<Vec<f64>>()
    };
    let scored = Reduced(&*simulator, |_: &[f64], outputs: &[f64]| score(&series, outputs));
    let responses = job.evaluate("calibrate", &scored, 0..draws, row)?;
    if job.is_shard() {
        return job.finish_shard();
    }
    let failures = job.tally(&responses)?;
    let (accepted, rule_words) = accept(problem, &series, &responses);
    let leaders = best_draws(&responses, starts.max(1));
    let searched = Refined { row: row(leaders[0]), loss: loss(&responses[leaders[0]]).unwrap_or(f64::NAN) };
    let refined = refine_best(
        &job,
        &*simulator,
        &series,
        &priors,
        leaders.iter().take(starts).map(|&draw| row(draw)).collect(),
    )?;
    let refined =
        refined.map(|refined| if refined.loss <= searched.loss { refined } else { searched.clone() });

    let mut best = Table::default().texts(["stage"]).numbers(["loss"]).numbers(problem.names());
    for (stage, found) in
        [("search", &searched)].into_iter().chain(refined.iter().map(|refined| ("refined", refined)))
    {
        push_row!(best, stage, found.loss; found.row.iter().copied());
    }
    job.write("best", &best)?;
    write_draws(&mut job, problem, &responses, &accepted, row)?;

    job.say(format!("Calibrated {} parameters with {draws} draws (seed {seed}): {failures}.", priors.len()));
    let after = refined
        .as_ref()
        .map_or(String::new(), |refined| format!(", {} after refinement", significant(refined.loss, 4)));
    job.say(format!("  Loss: {} from the search{after}.", significant(searched.loss, 4)));
    if !rule_words.is_empty() {
        job.say(format!(
            "  Accepted: {} ({:.2}%), {rule_words}.",
            accepted.len(),
            100.0 * accepted.len() as f64 / draws as f64
        ));
        if accepted.len() < FEWEST_ACCEPTED {
            job.warn(too_few(&series, &responses, accepted.len()));
        }
    }
    job.record("accepted", accepted.len());
    job.record("accepted_by", rule_words);

    let best = refined.unwrap_or(searched).row;
    let ranges = (accepted.len() >= FEWEST_ACCEPTED).then(|| {
        let widen = |ranges: Vec<(f64, f64)>, &draw: &usize| {
            ranges
                .iter()
                .zip(row(draw))
                .map(|(range, value)| (range.0.min(value), range.1.max(value)))
                .collect()
        };
        accepted.iter().fold(vec![(f64::INFINITY, f64::NEG_INFINITY); priors.len()], widen)
    });
    let band: Vec<Vec<f64>> = accepted.iter().take(fit::BAND_DRAWS).map(|&draw| row(draw)).collect();
    fit::write(&mut job, problem, &best, &band, &[])?;
    ranges::write(&mut job, problem, &priors, &best, ranges)?;
    job.finish()
}
