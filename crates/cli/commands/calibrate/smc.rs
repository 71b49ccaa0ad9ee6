//! Bayesian calibration: independent repeats of sequential Monte Carlo, pooled.

use std::collections::BTreeMap;

use epical_calibrate::search::{Posterior, between_repeats, smc};
use epical_calibrate::summary::{Summary, correlation, extent, mean, variance};
use epical_calibrate::target::{Series, require_finite, split};
use epical_calibrate::{Design, Prior, Reduced, Stream};
use epical_store::{Result, Table, push_row, refuse, significant};

use super::{Problem, fit, ranges};
use crate::args::Sampling;
use crate::console::{self, cells, list};
use crate::job::{Job, Request};
use crate::simulator::{self, halted};
use crate::study::file::SmcPriors;

const USUAL_DRAWS: usize = 4_000;
const USUAL_REPEATS: usize = 4;
const FEWEST_PARTICLES: usize = 10;
const PAIRS: usize = 10;
const PRIOR_DRAWS: usize = 2_000;

/// Where each diagnostic starts to be a worry.
const WORST_R_HAT: f64 = 1.05;
const WIDEST_EVIDENCE: f64 = 1.0;
const LEAST_ACCEPTANCE: f64 = 0.05;
const LEAST_EFFECTIVE: f64 = 100.0;
const MOST_MEMORY: f64 = 0.6;

/// Writes the steps, and says how far the run can be trusted.
fn diagnose(job: &mut Job, problem: &Problem, repeats: &[Posterior]) -> Result<Vec<f64>> {
    let steps = Table::default().integers(["repeat", "step"]).numbers([
        "temperature",
        "effective_size",
        "acceptance",
    ]);
    let mut steps = steps.integers(["sweeps"]).numbers(["memory"]);
    for (repeat, posterior) in repeats.iter().enumerate() {
        for (number, step) in posterior.steps.iter().enumerate() {
            push_row!(
                steps,
                repeat + 1,
                number + 1,
                step.temperature,
                step.effective_size,
                step.acceptance,
                step.sweeps,
                step.memory
            );
        }
    }
    job.write("steps", &steps)?;
    let last: Vec<_> = repeats.iter().filter_map(|repeat| repeat.steps.last()).collect();
    let effective: f64 = last.iter().map(|step| step.effective_size).sum();
    let acceptance = mean(&last.iter().map(|step| step.acceptance).collect::<Vec<_>>());
    let evidences: Vec<f64> = repeats.iter().map(|repeat| repeat.log_evidence).collect();
    let (top, spread) = (extent(evidences.iter().copied()).1, variance(&evidences).sqrt());
    // The evidence itself, and not its logarithm, is what each repeat estimates without bias.
    let evidence = top + mean(&evidences.iter().map(|log| (log - top).exp()).collect::<Vec<_>>()).ln();
    let r_hats: Vec<f64> = (0..problem.fitted.len()).map(|column| between_repeats(repeats, column)).collect();
    let worst = r_hats.iter().copied().fold(f64::NAN, f64::max);
    for (name, value) in [
        ("effective_size", effective),
        ("acceptance", acceptance),
        ("log_evidence", evidence),
        ("log_evidence_sd", spread),
        ("r_hat", worst),
    ] {
        job.record(name, value);
    }
    job.say(format!(
        "  Effective sample size {effective:.0}, and acceptance {:.0}%, at the last step.",
        100.0 * acceptance
    ));
    job.say(format!(
        "  Log evidence {evidence:.2} (sd {} between repeats). Largest R-hat {}.",
        significant(spread, 2),
        significant(worst, 4)
    ));
    let apart: Vec<&String> = problem
        .names()
        .zip(&r_hats)
        .filter(|(_, r_hat)| **r_hat > WORST_R_HAT)
        .map(|(name, _)| name)
        .collect();
    let worries = [
        (
            repeats.len() == 1,
            "with one repeat, nothing checks that the sampler agrees with itself".to_owned(),
        ),
        (
            !apart.is_empty(),
            format!(
                "the repeats disagree (R-hat above {WORST_R_HAT}) on {}; ask for more draws",
                list(&apart)
            ),
        ),
        (
            spread > WIDEST_EVIDENCE,
            format!("the log evidence differs between repeats by an sd of {spread:.1}; ask for more draws"),
        ),
        (
            acceptance < LEAST_ACCEPTANCE,
            format!(
                "only {:.1}% of the last moves were accepted, so many draws are copies",
                100.0 * acceptance
            ),
        ),
        (
            effective < LEAST_EFFECTIVE,
            format!("the effective sample size is only {effective:.0}; ask for more draws"),
        ),
        (
            last.iter().any(|step| step.memory > MOST_MEMORY),
            "the last moves left the draws near where they began, so the sample is worth less than its size"
                .to_owned(),
        ),
    ];
    worries.into_iter().filter(|worry| worry.0).for_each(|worry| job.warn(worry.1));
    Ok(r_hats)
}

fn write_samples(
    job: &mut Job,
    problem: &Problem,
    repeats: &[Posterior],
    priors: &[Prior],
    seed: u64,
) -> Result<()> {
    let mut posterior =
        Table::default().integers(["draw", "repeat"]).numbers(["log_likelihood"]).numbers(problem.names());
    for (repeat, sample) in repeats.iter().enumerate() {
        for (row, &log_likelihood) in sample.rows.iter().zip(&sample.log_likelihoods) {
            push_row!(posterior, posterior.height(), repeat + 1, log_likelihood; row.iter().copied());
        }
    }
    let (mut prior, design) = (
        Table::default().integers(["draw"]).numbers(problem.names()),
        Design::latin_hypercube(PRIOR_DRAWS, priors.len(), seed),
    );
    for draw in 0..PRIOR_DRAWS {
        push_row!(prior, draw; design.quantiles(draw).into_iter().zip(priors).map(|(u, prior)| prior.quantile(u)));
    }
    // The report draws the pairs that are most closely tied.
    let names: Vec<&String> = problem.names().collect();
    let tie = |a: usize, b: usize| {
        (names[a], names[b], correlation(posterior.values(names[a]), posterior.values(names[b])))
    };
    let mut pairs: Vec<_> = (0..names.len())
        .flat_map(|b| (0..b).map(move |a| (a, b)))
        .map(|(a, b)| tie(a, b))
        .filter(|pair| pair.2.is_finite())
        .collect();
    pairs.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
    job.record("pairs", &pairs[..pairs.len().min(PAIRS)]);
    job.write("posterior", &posterior)?;
    job.write("prior", &prior)
}

pub(super) fn run(problem: &Problem, mut request: Request, sampling: &Sampling) -> Result<()> {
    let (study, section) = (problem.study, &problem.study.file.smc);
    let (draws, seed) = (sampling.draws.or(section.draws).unwrap_or(USUAL_DRAWS), study.seed(sampling.seed));
    let count = section.repeats.unwrap_or(USUAL_REPEATS);
    if draws < count * FEWEST_PARTICLES {
        refuse!("{count} repeats of sequential Monte Carlo need at least {} draws", count * FEWEST_PARTICLES);
    }
    let priors = match section.priors {
        SmcPriors::Table => problem.fitted.iter().map(|fitted| fitted.prior.clone()).collect(),
        SmcPriors::Search => study.search_priors(&problem.fitted)?,
    };
    let likelihoods = study.likelihoods(&problem.fitted)?;
    let series: Vec<Series> = study.targets.iter().map(|data| data.series.clone()).collect();
    request.sampling(draws, seed, 6 * priors.len())?;
    request.setting("repeats", count);
    request.setting("priors", section.priors);
    let simulator = simulator::build(study, &problem.experiment, &problem.context.logs())?;
    let Some(mut job) = Job::start(problem.context, request)? else { return Ok(()) };
    job.try_program(study, &*simulator, &problem.experiment)?;

    let log_likelihood = Reduced(&*simulator, |row: &[f64], outputs: &[f64]| {
        require_finite(&series, outputs)?;
        let each = split(&series, outputs).zip(&likelihoods).filter_map(|((series, outputs), likelihood)| {
            Some(likelihood.as_ref()?.log(series, outputs, row))
        });
        Ok(vec![each.sum()])
    });
    let progress = console::progress("calibrate", None);
    let journaled = job.journaled("smc", &log_likelihood, &progress);
    // The steps of one repeat follow one another, so it is whole repeats that shards share out.
    let repeat = |number: usize| {
        smc(
            &journaled,
            &priors,
            (draws + count - 1 - number) / count,
            Stream::new(seed).branch(number as u64),
        )
    };
    let repeats = (0..count)
        .filter(|&number| job.owns(number))
        .map(repeat)
        .collect::<std::result::Result<Vec<_>, _>>()
        .map_err(halted)?;
    drop(progress);
    if job.is_shard() {
        return job.finish_shard();
    }

    let mut failures = BTreeMap::new();
    repeats
        .iter()
        .flat_map(|repeat| &repeat.failures)
        .for_each(|(reason, count)| *failures.entry(reason.clone()).or_default() += count);
    let simulations = repeats.iter().map(|repeat| repeat.simulations).sum();
    let failures =
        job.tally_counts(simulations, repeats.iter().map(|repeat| repeat.stiff).sum(), &failures)?;
    job.record("simulations", simulations);
    job.say(format!("Sampled the posterior of {} parameters: {draws} draws in {count} repeats (seed {seed}), from {simulations} simulations: {failures}.", priors.len()));
    let r_hats = diagnose(&mut job, problem, &repeats)?;
    write_samples(&mut job, problem, &repeats, &priors, seed)?;

    let pooled: Vec<(&Vec<f64>, &f64)> =
        repeats.iter().flat_map(|repeat| repeat.rows.iter().zip(&repeat.log_likelihoods)).collect();
    let mut table = vec![cells!["parameter", "mean", "sd", "2.5%", "97.5%", "R-hat"]];
    let mut intervals = Vec::new();
    for (column, name) in problem.names().enumerate() {
        let values: Vec<f64> = pooled.iter().map(|draw| draw.0[column]).collect();
        let Summary { mean, lower, upper, .. } = Summary::of(values.iter().copied());
        table.push(cells![name; [mean, variance(&values).sqrt(), lower, upper, r_hats[column]].map(|value| significant(value, 4))]);
        intervals.push((lower, upper));
    }
    job.say(format!("\n{}", console::columns(&table, 1)));
    let best = pooled.iter().max_by(|a, b| a.1.total_cmp(b.1)).map(|draw| draw.0.clone()).unwrap_or_default();
    let band: Vec<Vec<f64>> =
        pooled.iter().step_by(draws.div_ceil(fit::BAND_DRAWS)).map(|draw| draw.0.clone()).collect();
    let loss = fit::write(&mut job, problem, &best, &band, &likelihoods)?;
    let mut table = Table::default().texts(["stage"]).numbers(["loss"]).numbers(problem.names());
    push_row!(table, "posterior", loss; best.iter().copied());
    job.write("best", &table)?;
    ranges::write_priors(&mut job, problem, &best, Some(intervals))?;
    job.finish()
}
