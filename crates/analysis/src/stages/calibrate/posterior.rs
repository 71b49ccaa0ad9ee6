//! A sample from the posterior: independent repeats of sequential Monte Carlo, pooled.

use epical_calibrate::fit::Guide;
use epical_calibrate::search::{Posterior, guided_smc};
use epical_calibrate::summary::{Summary, correlation, variance};
use epical_calibrate::{Design, Family, Halt, Prior, Reduced, Simulator, Stream};
use epical_store::{Result, Table, push_row, refuse, significant};
use epical_study::Study;
use epical_study::parts::{NoiseModel, list};

use super::diagnostics::Diagnostics;
use super::fit::BAND_DRAWS;
use super::problem::Problem;
use crate::job::{Files, Findings, Runner, Tally, require_room};
use crate::simulator::Translated;
use crate::text::{cells, columns};

const USUAL_REPEATS: usize = 4;
const FEWEST_PARTICLES: usize = 10;
/// The report draws this many of the pairs that are most closely tied.
const PAIRS: usize = 10;
/// About five standard deviations out.
const FAR_TAIL: f64 = 3e-7;
const PRIOR_DRAWS: usize = 2_000;

/// How a repeat's guide is made, and the number of simulations that each draw may then have.
type Guidance<'a> = (&'a dyn Fn(Stream) -> std::result::Result<Guide, Halt>, usize);

#[derive(Debug)]
pub(super) struct Sampling {
    pub draws: usize,
    pub repeats: usize,
    seed: u64,
    /// Of the fitted parameters, and then of the noise that is estimated.
    pub priors: Vec<Prior>,
    noise: NoiseModel,
}

pub(super) struct Sample {
    repeats: Vec<Posterior>,
    pub tally: Tally,
    diagnostics: Diagnostics,
    /// Each fitted parameter's values in all the repeats.
    columns: Vec<Vec<f64>>,
}

impl Sampling {
    /// `priors` are those of the fitted parameters.
    pub fn new(
        study: &Study,
        draws: usize,
        seed: u64,
        mut priors: Vec<Prior>,
        noise: NoiseModel,
    ) -> Result<Self> {
        let repeats = study.file.smc.repeats.unwrap_or(USUAL_REPEATS);
        if draws < repeats * FEWEST_PARTICLES {
            refuse!(
                "{repeats} repeats of sequential Monte Carlo need at least {} draws",
                repeats * FEWEST_PARTICLES
            );
        }
        require_room(draws, 6 * priors.len())?;
        priors.extend(noise.estimated.iter().map(|one| one.prior.clone()));
        Ok(Self { draws, repeats, seed, priors, noise })
    }

    pub fn noise(&self) -> &NoiseModel {
        &self.noise
    }

    fn fitted(&self) -> usize {
        self.priors.len() - self.noise.estimated.len()
    }

    /// The steps of one repeat follow one another, so it is whole repeats that shards share out.
    /// Each has its own guide, so that one which misleads shows as a disagreement.
    pub fn run(
        &self,
        runner: &Runner,
        at_targets: &dyn Simulator,
        guidance: Option<Guidance>,
    ) -> std::result::Result<Vec<Posterior>, Halt> {
        let whole = Translated(at_targets, |row: &[f64]| row[..self.fitted()].to_vec());
        let scored = Reduced(&whole, |row: &[f64], outputs: &[f64]| {
            Ok(vec![-0.5 * self.noise.observations.judge(row, outputs)?])
        });
        let _task = runner.task(if guidance.is_some() { "posterior" } else { "calibrate" }, None);
        let journaled = runner.journaled("smc", &scored);

        let mut repeats = Vec::new();
        for number in (0..self.repeats).filter(|&number| runner.owns(number)) {
            let particles = (self.draws + self.repeats - 1 - number) / self.repeats;
            let stream = Stream::new(self.seed).branch(number as u64);
            let guide = guidance.map(|(make, _)| make(stream.branch(u64::MAX))).transpose()?;
            let guide = guide.as_ref().zip(guidance.map(|(_, budget)| budget));
            repeats.push(guided_smc(&journaled, &self.priors, guide, particles, stream)?);
        }
        Ok(repeats)
    }

    pub fn pool(&self, repeats: Vec<Posterior>) -> Sample {
        let column = |at: usize| repeats.iter().flat_map(|repeat| &repeat.rows).map(|row| row[at]).collect();
        Sample {
            columns: (0..self.fitted()).map(column).collect(),
            tally: tally(&repeats),
            diagnostics: Diagnostics::of(&repeats, self.fitted()),
            repeats,
        }
    }

    pub fn tables(&self, problem: &Problem, sample: &Sample, files: &mut Files) -> Result<()> {
        files.table("steps", &steps_table(&sample.repeats))?;

        let mut table = Table::default()
            .integers(["draw", "repeat"])
            .numbers(["log_likelihood"])
            .numbers(problem.names());
        for (repeat, sample) in sample.repeats.iter().enumerate() {
            for (row, &log_likelihood) in sample.rows.iter().zip(&sample.log_likelihoods) {
                push_row!(table, table.height(), repeat + 1, log_likelihood; row[..self.fitted()].iter().copied());
            }
        }
        files.table("posterior", &table)?;

        let design = Design::latin_hypercube(PRIOR_DRAWS, self.fitted(), self.seed);
        let mut table = Table::default().integers(["draw"]).numbers(problem.names());
        for draw in 0..PRIOR_DRAWS {
            let row =
                design.quantiles(draw).into_iter().zip(&self.priors).map(|(u, prior)| prior.quantile(u));
            push_row!(table, draw; row);
        }
        files.table("prior", &table)
    }

    pub fn findings(&self, problem: &Problem, sample: &Sample, findings: &mut Findings) {
        let Self { draws, repeats, seed, .. } = self;
        let (names, tally): (Vec<&String>, _) = (problem.names().collect(), &sample.tally);
        findings.record("simulations", tally.total);
        findings.record("posterior_draws", draws);
        findings.record("pairs", closest_pairs(&names, &sample.columns));
        findings.say(format!(
            "Sampled the posterior of {} parameters: {draws} draws in {repeats} repeats (seed {seed}), from {} simulations: {tally}.",
            names.len(),
            tally.total
        ));
        sample.diagnostics.findings(&names, findings);
        let columns_and_priors = sample.columns.iter().zip(&self.priors);
        let pulled =
            names.iter().zip(columns_and_priors).filter(|(_, (values, prior))| conflicts(values, prior));
        let pulled: Vec<_> = pulled.map(|(name, _)| name).collect();
        if !pulled.is_empty() {
            findings.warn(format!(
                "the data pull these parameters far out into the tails of their priors, so the two disagree and the \
                 posterior is not to be trusted: {}",
                list(pulled)
            ));
        }

        let mut shown = vec![cells!["parameter", "mean", "sd", "2.5%", "97.5%", "R-hat"]];
        for ((name, values), &r_hat) in names.iter().zip(&sample.columns).zip(&sample.diagnostics.r_hats) {
            let Summary { mean, lower, upper, .. } = Summary::of(values.iter().copied());
            let numbers = [mean, variance(values).sqrt(), lower, upper, r_hat];
            shown.push(cells![name; numbers.map(|value| significant(value, 4))]);
        }
        findings.say(format!("\n{}", columns(&shown, 1)));
    }
}

impl Sample {
    fn draws(&self) -> impl Iterator<Item = (&Vec<f64>, &f64)> {
        self.repeats.iter().flat_map(|repeat| repeat.rows.iter().zip(&repeat.log_likelihoods))
    }

    /// The likeliest draw, and its log likelihood.
    pub fn likeliest(&self) -> (Vec<f64>, f64) {
        let best = self.draws().max_by(|a, b| a.1.total_cmp(b.1));
        best.map(|(row, &log)| (row.clone(), log)).unwrap_or_default()
    }

    /// Some draws from all the repeats, to draw a band with.
    pub fn band(&self) -> Vec<Vec<f64>> {
        self.draws().step_by(self.draws().count().div_ceil(BAND_DRAWS)).map(|draw| draw.0.clone()).collect()
    }

    /// The central 95% of each fitted parameter.
    pub fn intervals(&self) -> Vec<(f64, f64)> {
        let summaries = self.columns.iter().map(|values| Summary::of(values.iter().copied()));
        summaries.map(|summary| (summary.lower, summary.upper)).collect()
    }
}

/// Whether most of the draws lie where the prior has next to no weight. A flat prior has no such place.
fn conflicts(values: &[f64], prior: &Prior) -> bool {
    let usual = prior.quantile(FAR_TAIL)..=prior.quantile(1.0 - FAR_TAIL);
    let outside = values.iter().filter(|value| !usual.contains(value)).count();
    !matches!(prior.family, Family::Uniform | Family::LogUniform) && 2 * outside > values.len()
}

fn steps_table(repeats: &[Posterior]) -> Table {
    let mut table = Table::default()
        .integers(["repeat", "step"])
        .numbers(["temperature", "effective_size", "acceptance"])
        .integers(["sweeps"])
        .numbers(["memory"]);
    for (repeat, posterior) in (1..).zip(repeats) {
        for (number, step) in (1..).zip(&posterior.steps) {
            let (temperature, size) = (step.temperature, step.effective_size);
            push_row!(
                table,
                repeat as usize,
                number as usize,
                temperature,
                size,
                step.acceptance,
                step.sweeps,
                step.memory
            );
        }
    }
    table
}

fn tally(repeats: &[Posterior]) -> Tally {
    let mut tally = Tally::default();
    for repeat in repeats {
        tally.total += repeat.simulations;
        tally.stiff += repeat.stiff;
        for (reason, count) in &repeat.failures {
            *tally.failures.entry(reason.clone()).or_default() += count;
        }
    }
    tally
}

/// The most closely correlated pairs of parameters, closest first.
fn closest_pairs<'n>(names: &[&'n String], columns: &[Vec<f64>]) -> Vec<(&'n String, &'n String, f64)> {
    let mut pairs = Vec::new();
    for second in 0..names.len() {
        for first in 0..second {
            pairs.push((names[first], names[second], correlation(&columns[first], &columns[second])));
        }
    }
    pairs.retain(|pair| pair.2.is_finite());
    pairs.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
    pairs.truncate(PAIRS);
    pairs
}
