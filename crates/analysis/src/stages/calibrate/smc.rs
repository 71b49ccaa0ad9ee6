//! Bayesian calibration: independent repeats of sequential Monte Carlo, pooled.

use epical_calibrate::search::{Posterior, smc};
use epical_calibrate::summary::{Summary, correlation, variance};
use epical_calibrate::target::{Likelihood, Series, require_finite, split};
use epical_calibrate::{Design, Prior, Reduced, Stream};
use epical_store::{Result, Table, push_row, refuse, significant};
use epical_study::parts::SmcPriors;
use epical_study::{Method, Study};
use serde::Serialize;

use super::diagnostics::Diagnostics;
use super::fit::{BAND_DRAWS, Fit};
use super::problem::Problem;
use super::ranges::NewPriors;
use crate::Overrides;
use crate::job::{Files, Findings, Hashed, Runner, Stage, Stop, Tally, require_room};
use crate::text::{cells, columns};

const USUAL_DRAWS: usize = 4_000;
const USUAL_REPEATS: usize = 4;
const FEWEST_PARTICLES: usize = 10;
/// The report draws this many of the pairs that are most closely tied.
const PAIRS: usize = 10;
const PRIOR_DRAWS: usize = 2_000;

#[derive(Serialize)]
pub(super) struct Settings {
    method: Method,
    draws: usize,
    seed: u64,
    repeats: usize,
    priors: SmcPriors,
    series: Hashed<Vec<Series>>,
    /// One for each series, if it is fitted.
    likelihoods: Hashed<Vec<Option<Likelihood>>>,
    problem: Hashed<Problem>,
}

pub(super) struct Results {
    repeats: Vec<Posterior>,
    tally: Tally,
    diagnostics: Diagnostics,
    /// Each parameter's values in all the repeats.
    columns: Vec<Vec<f64>>,
    /// The likeliest draw.
    best: Vec<f64>,
    fit: Fit,
    priors: NewPriors,
}

impl Settings {
    pub fn resolve(study: &Study, overrides: &Overrides) -> Result<Self> {
        let section = &study.file.smc;
        let problem = Problem::new(study, Method::Smc)?;
        let draws = overrides.checked_draws()?.or(section.draws).unwrap_or(USUAL_DRAWS);
        let repeats = section.repeats.unwrap_or(USUAL_REPEATS);
        if draws < repeats * FEWEST_PARTICLES {
            refuse!(
                "{repeats} repeats of sequential Monte Carlo need at least {} draws",
                repeats * FEWEST_PARTICLES
            );
        }
        require_room(draws, 6 * problem.fitted.len())?;
        if section.priors == SmcPriors::Search {
            study.search_priors(&problem.fitted)?;
        }
        Ok(Self {
            method: Method::Smc,
            draws,
            seed: study.seed(overrides.seed),
            repeats,
            priors: section.priors,
            series: Hashed(study.targets.iter().map(|data| data.series.clone()).collect()),
            likelihoods: Hashed(study.likelihoods(&problem.fitted)?),
            problem: Hashed(problem),
        })
    }

    pub fn as_overrides(&self) -> Overrides {
        Overrides {
            method: Some(self.method),
            draws: Some(self.draws),
            seed: Some(self.seed),
            ..Default::default()
        }
    }

    fn distributions(&self) -> Vec<Prior> {
        match &self.problem.searched {
            Some(searched) if self.priors == SmcPriors::Search => searched.clone(),
            _ => self.problem.fitted.iter().map(|fitted| fitted.prior.clone()).collect(),
        }
    }

    fn log_likelihood(&self, row: &[f64], outputs: &[f64]) -> std::result::Result<Vec<f64>, String> {
        require_finite(&self.series, outputs)?;
        let mut total = 0.0;
        for ((series, outputs), likelihood) in split(&self.series, outputs).zip(self.likelihoods.iter()) {
            total += likelihood.map_or(0.0, |likelihood| likelihood.log(series, outputs, row));
        }
        Ok(vec![total])
    }

    /// The steps of one repeat follow one another, so it is whole repeats that shards share out.
    fn sample(&self, runner: &Runner) -> std::result::Result<Vec<Posterior>, Stop> {
        let simulator = runner.tried_simulator(&self.problem.at_targets, &[])?;
        let scored = Reduced(&*simulator, |row: &[f64], outputs: &[f64]| self.log_likelihood(row, outputs));
        let _task = runner.task("calibrate", None);
        let (journaled, priors) = (runner.journaled("smc", &scored), self.distributions());

        let mut repeats = Vec::new();
        for number in (0..self.repeats).filter(|&number| runner.owns(number)) {
            let particles = (self.draws + self.repeats - 1 - number) / self.repeats;
            repeats.push(smc(&journaled, &priors, particles, Stream::new(self.seed).branch(number as u64))?);
        }
        Ok(repeats)
    }

    fn posterior_table(&self, repeats: &[Posterior]) -> Table {
        let mut table = Table::default()
            .integers(["draw", "repeat"])
            .numbers(["log_likelihood"])
            .numbers(self.problem.names());
        for (repeat, sample) in repeats.iter().enumerate() {
            for (row, &log_likelihood) in sample.rows.iter().zip(&sample.log_likelihoods) {
                push_row!(table, table.height(), repeat + 1, log_likelihood; row.iter().copied());
            }
        }
        table
    }

    fn prior_table(&self) -> Table {
        let priors = self.distributions();
        let design = Design::latin_hypercube(PRIOR_DRAWS, priors.len(), self.seed);
        let mut table = Table::default().integers(["draw"]).numbers(self.problem.names());
        for draw in 0..PRIOR_DRAWS {
            let row = design.quantiles(draw).into_iter().zip(&priors).map(|(u, prior)| prior.quantile(u));
            push_row!(table, draw; row);
        }
        table
    }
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

impl Stage for Settings {
    type Results = Results;

    fn compute(&self, runner: &Runner) -> std::result::Result<Results, Stop> {
        let repeats = self.sample(runner)?;
        runner.gather()?;
        let tally = runner.require_some(tally(&repeats))?;

        let pooled: Vec<(&Vec<f64>, &f64)> =
            repeats.iter().flat_map(|repeat| repeat.rows.iter().zip(&repeat.log_likelihoods)).collect();
        let best =
            pooled.iter().max_by(|a, b| a.1.total_cmp(b.1)).map(|draw| draw.0.clone()).unwrap_or_default();
        let band: Vec<Vec<f64>> =
            pooled.iter().step_by(self.draws.div_ceil(BAND_DRAWS)).map(|draw| draw.0.clone()).collect();

        let (mut columns, mut intervals) = (Vec::new(), Vec::new());
        for column in 0..best.len() {
            let values: Vec<f64> = pooled.iter().map(|(row, _)| row[column]).collect();
            let Summary { lower, upper, .. } = Summary::of(values.iter().copied());
            intervals.push((lower, upper));
            columns.push(values);
        }
        Ok(Results {
            fit: Fit::compute(&self.problem, runner, &best, &band, &self.likelihoods, self.seed)?,
            priors: NewPriors::new(&self.problem, &best, Some(&intervals)),
            diagnostics: Diagnostics::of(&repeats, best.len()),
            repeats,
            tally,
            columns,
            best,
        })
    }

    fn tables(&self, results: &Results, files: &mut Files) -> Result<()> {
        files.table("steps", &steps_table(&results.repeats))?;
        files.table("posterior", &self.posterior_table(&results.repeats))?;
        files.table("prior", &self.prior_table())?;
        results.fit.tables(&self.problem, files)?;

        let mut best = self.problem.best_table();
        push_row!(best, "posterior", results.fit.loss(&self.problem); results.best.iter().copied());
        files.table("best", &best)?;
        results.priors.write(&self.problem, files)
    }

    fn findings(&self, results: &Results, findings: &mut Findings) {
        let Self { draws, repeats, seed, .. } = self;
        let (names, tally): (Vec<&String>, _) = (self.problem.names().collect(), &results.tally);
        findings.tally(tally);
        findings.record("simulations", tally.total);
        findings.record("pairs", closest_pairs(&names, &results.columns));
        findings.say(format!(
            "Sampled the posterior of {} parameters: {draws} draws in {repeats} repeats (seed {seed}), from {} simulations: {tally}.",
            names.len(),
            tally.total
        ));
        results.diagnostics.findings(&names, findings);

        let mut shown = vec![cells!["parameter", "mean", "sd", "2.5%", "97.5%", "R-hat"]];
        for ((name, values), &r_hat) in names.iter().zip(&results.columns).zip(&results.diagnostics.r_hats) {
            let Summary { mean, lower, upper, .. } = Summary::of(values.iter().copied());
            let numbers = [mean, variance(values).sqrt(), lower, upper, r_hat];
            shown.push(cells![name; numbers.map(|value| significant(value, 4))]);
        }
        findings.say(format!("\n{}", columns(&shown, 1)));
        results.fit.findings(&self.problem, findings);
        results.priors.findings(findings);
    }
}
