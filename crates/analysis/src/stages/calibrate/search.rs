//! A random search, refinement of its best draws, and by default a posterior around the best fit.

use epical_calibrate::fit::{Guide, Landscape, Optima, Survey};
use epical_calibrate::search::Refined;
use epical_calibrate::target::Series;
use epical_calibrate::{Prior, Reduced, Simulator, Stream};
use epical_store::{Result, Table, push_row, significant};
use epical_study::parts::list;
use epical_study::{Method, Rule, Study};
use rayon::prelude::*;
use serde::Serialize;

use super::fit::{BAND_DRAWS, Fit};
use super::likeliest::{Likeliest, describe_starts};
use super::posterior::{Sample, Sampling};
use super::problem::Problem;
use super::ranges::NewPriors;
use super::refine::least_squares;
use super::scores::{Scores, score};
use crate::Overrides;
use crate::job::{Files, Findings, Hashed, Runner, Stage, Stop, Tally, require_room};

const USUAL_DRAWS: usize = 10_000;
const USUAL_STARTS: usize = 4;
/// Before a posterior, the search has only to find starts, and there are more of them.
const DRAWS_FOR_STARTS: usize = 2_000;
const STARTS_FOR_LIKELIHOOD: usize = 16;
/// The posterior's draws, and the simulations for each: of a model file, and of an outside program.
const POSTERIOR: [(usize, usize); 2] = [(2_000, 90), (200, 12)];
/// With fewer accepted draws, their extremes say little about a range.
const FEWEST_ACCEPTED: usize = 20;
/// The share of draws accepted when no target has bounds.
const BEST_SHARE: f64 = 0.01;
const DRAWS_PER_PIECE: usize = 1 << 15;

#[derive(Serialize)]
pub(super) struct Settings {
    method: Method,
    draws: usize,
    seed: u64,
    rule: Rule,
    accept: Accept,
    refined_draws: usize,
    /// With the limits that accept a draw.
    series: Hashed<Vec<Series>>,
    searched: Hashed<Vec<Prior>>,
    problem: Hashed<Problem>,
    /// `None` for least squares.
    likeliest: Hashed<Option<Likeliest>>,
    sampling: Hashed<Option<Sampling>>,
}

/// Which draws give the new ranges.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
enum Accept {
    WithinBounds,
    BestShare,
    /// The study keeps its priors' ranges.
    None,
}

pub(super) struct Results {
    scores: Scores,
    tally: Tally,
    /// In order.
    accepted: Vec<usize>,
    searched: Refined,
    refined: Option<Refined>,
    optima: Option<Optima>,
    /// The best fit, with any noise that is estimated.
    best: Refined,
    sample: Option<Sample>,
    fit: Fit,
    priors: NewPriors,
}

impl Settings {
    pub fn resolve(study: &Study, method: Method, overrides: &Overrides) -> Result<Self> {
        let section = study.file.calibrate.clone().unwrap_or_default();
        let problem = Problem::new(study, method)?;
        let (seed, is_program) = (study.seed(overrides.seed), study.model.is_none());
        let likeliest =
            study.fits_by_likelihood(method).then(|| Likeliest::new(study, &problem.fitted)).transpose()?;
        let sampling = match likeliest.as_ref().filter(|_| method == Method::Posterior) {
            Some(likeliest) => {
                let draws = study.file.smc.draws.unwrap_or(POSTERIOR[usize::from(is_program)].0);
                let priors = study.posterior_priors(&problem.fitted)?;
                Some(Sampling::new(study, draws, seed, priors, likeliest.noise.clone())?)
            }
            None => None,
        };
        let usual_draws = if sampling.is_some() { DRAWS_FOR_STARTS } else { USUAL_DRAWS };
        let usual_starts =
            if likeliest.is_some() && !is_program { STARTS_FOR_LIKELIHOOD } else { USUAL_STARTS };
        let draws = overrides.checked_draws()?.or(section.draws).unwrap_or(usual_draws);
        require_room(draws, 4)?;

        let rule = overrides.rule.unwrap_or(section.rule);
        let series = study.judged(method, rule)?;
        let accept = if series.iter().any(|series| !series.limits.is_empty()) {
            Accept::WithinBounds
        } else if section.accept.is_some() {
            Accept::None
        } else {
            Accept::BestShare
        };
        Ok(Self {
            method,
            draws,
            seed,
            rule,
            accept,
            refined_draws: if overrides.no_refine { 0 } else { section.refine.unwrap_or(usual_starts) },
            series: Hashed(series),
            searched: Hashed(study.search_priors(&problem.fitted)?),
            problem: Hashed(problem),
            likeliest: Hashed(likeliest),
            sampling: Hashed(sampling),
        })
    }

    pub fn as_overrides(&self, given: &Overrides) -> Overrides {
        Overrides {
            method: Some(self.method),
            draws: Some(self.draws),
            seed: Some(self.seed),
            rule: Some(self.rule),
            no_refine: given.no_refine,
            ..Default::default()
        }
    }

    fn row(&self, draw: usize) -> Vec<f64> {
        let quantiles = Stream::new(self.seed).uniforms(draw, self.searched.len());
        quantiles.into_iter().zip(self.searched.iter()).map(|(u, prior)| prior.quantile(u)).collect()
    }

    fn accepted(&self, scores: &Scores) -> Vec<usize> {
        let mut accepted = match self.accept {
            Accept::WithinBounds => (0..self.draws).filter(|&draw| scores.is_within_bounds(draw)).collect(),
            Accept::BestShare => scores.best((self.draws as f64 * BEST_SHARE).ceil() as usize),
            Accept::None => Vec::new(),
        };
        accepted.sort_unstable();
        accepted
    }

    /// Where refinement starts: the best draws, and the priors' own values.
    fn starts(&self, scores: &Scores) -> Vec<Vec<f64>> {
        let mut starts: Vec<Vec<f64>> =
            scores.best(self.refined_draws).into_iter().map(|draw| self.row(draw)).collect();
        starts.extend((self.refined_draws > 0).then(|| self.problem.own_values()));
        starts
    }

    /// Samples the posterior, starting from the shape that it has about the optima.
    fn sample(
        &self,
        runner: &Runner,
        at_targets: &dyn Simulator,
        optima: Option<&Optima>,
        best: &[f64],
    ) -> std::result::Result<Option<Sample>, Stop> {
        let (Some(likeliest), Some(sampling)) = (&*self.likeliest, &*self.sampling) else { return Ok(None) };
        let budget = POSTERIOR[usize::from(likeliest.is_program)].1;
        let repeats = likeliest.with_landscape(runner, at_targets, |landscape| {
            let unrefined = landscape.starts(&[best.to_vec()])?;
            let ends = optima.map_or(&unrefined, |optima| &optima.ends);
            let posterior = Landscape { priors: &sampling.priors, ..landscape };
            let stream = Stream::new(self.seed).branch(u64::MAX - 2);
            let survey = Survey::new(&posterior, ends, likeliest.is_program, stream)?;
            let guide = |stream| match likeliest.is_program {
                true => Ok(Guide::sparing(&posterior, &survey)),
                false => Guide::new(&posterior, &survey, stream),
            };
            sampling.run(runner, at_targets, Some((&guide, budget)))
        })?;
        Ok(Some(sampling.pool(repeats)))
    }

    /// The least and the greatest value of each parameter in these draws.
    fn extremes(&self, draws: &[usize]) -> Vec<(f64, f64)> {
        let mut ranges = vec![(f64::INFINITY, f64::NEG_INFINITY); self.searched.len()];
        for &draw in draws {
            for (range, value) in ranges.iter_mut().zip(self.row(draw)) {
                *range = (range.0.min(value), range.1.max(value));
            }
        }
        ranges
    }

    fn write_draws(&self, Results { scores, accepted, .. }: &Results, files: &mut Files) -> Result<()> {
        let shape = Table::default()
            .integers(["draw"])
            .texts(["status"])
            .numbers(["loss"])
            .flags(["accepted"])
            .numbers(self.problem.names());
        let piece = |&first: &usize| {
            let mut table = shape.clone();
            for draw in first..self.draws.min(first + DRAWS_PER_PIECE) {
                let status = scores.0[draw].as_ref().err().map_or("ok", |reason| reason);
                let is_accepted = accepted.binary_search(&draw).is_ok();
                push_row!(table, draw, status, scores.loss(draw), is_accepted; self.row(draw));
            }
            table
        };
        // A few pieces at a time, so that the threads are used and memory stays small.
        let firsts: Vec<usize> = (0..self.draws).step_by(DRAWS_PER_PIECE).collect();
        let pieces = firsts.chunks(4).flat_map(|some| some.par_iter().map(piece).collect::<Vec<_>>());
        files.table_in_pieces("draws", &shape, pieces)
    }

    fn rule_in_words(&self) -> String {
        match self.accept {
            Accept::WithinBounds => {
                let judges = self.series.iter().filter(|series| !series.limits.is_empty());
                format!("those within the bounds of {}", list(judges.map(|series| &series.output)))
            }
            Accept::BestShare => format!("the best {}%, as no target has bounds", 100.0 * BEST_SHARE),
            Accept::None => String::new(),
        }
    }

    fn too_few_accepted(&self, results: &Results) -> String {
        let mut blamed = Vec::new();
        for (at, series) in self.series.iter().enumerate() {
            let share = 100.0 * results.scores.rejected_by(at) as f64 / self.draws as f64;
            if share > 0.0 {
                blamed.push(format!("{} rejected {}%", series.output, significant(share, 3)));
            }
        }
        let why = if blamed.is_empty() { "ask for more draws".to_owned() } else { list(blamed) };
        format!(
            "only {} draws were accepted, and {FEWEST_ACCEPTED} are needed, so the old ranges are kept: {why}",
            results.accepted.len()
        )
    }
}

impl Stage for Settings {
    type Results = Results;

    fn compute(&self, runner: &Runner) -> std::result::Result<Results, Stop> {
        let simulator = runner.tried_simulator(&self.problem.at_targets, &[])?;
        let noise = self.likeliest.as_ref().map(|likeliest| &likeliest.noise);
        let scored =
            Reduced(&*simulator, |row: &[f64], outputs: &[f64]| score(&self.series, noise, row, outputs));
        let scores = Scores(runner.evaluate("calibrate", &scored, 0..self.draws, |draw| self.row(draw))?);
        runner.gather()?;
        let tally = runner.require_some(Tally::of(&scores.0))?;

        let leader = scores.best(1)[0];
        let mut searched = Refined { row: self.row(leader), loss: scores.loss(leader).unwrap_or(f64::NAN) };
        let (starts, mut optima) = (self.starts(&scores), None);
        let refined = match &*self.likeliest {
            Some(likeliest) => {
                searched.row = likeliest.completed(&*simulator, runner, searched.row)?;
                optima = Some(likeliest.search(runner, &self.problem.at_targets, &starts, self.seed)?)
                    .filter(|optima| !optima.ends.is_empty());
                optima
                    .as_ref()
                    .map(|optima| Refined { row: optima.ends[0].row.clone(), loss: optima.ends[0].loss })
            }
            None => least_squares(runner, &*simulator, &self.series, &self.searched, &starts)?,
        };
        let refined =
            refined.map(|refined| if refined.loss <= searched.loss { refined } else { searched.clone() });
        let best = refined.as_ref().unwrap_or(&searched).clone();
        let sample = self.sample(runner, &*simulator, optima.as_ref(), &best.row)?;

        let accepted = self.accepted(&scores);
        let (ranges, band) = match &sample {
            Some(sample) => (Some(sample.intervals()), sample.band()),
            None => (
                (accepted.len() >= FEWEST_ACCEPTED).then(|| self.extremes(&accepted)),
                accepted.iter().take(BAND_DRAWS).map(|&draw| self.row(draw)).collect(),
            ),
        };
        let fit = Fit::compute(&self.problem, runner, &best.row, &band, noise, self.seed)?;
        let priors = NewPriors::new(&self.problem, &best.row, ranges.as_deref());
        Ok(Results { scores, tally, accepted, searched, refined, optima, best, sample, fit, priors })
    }

    fn tables(&self, results: &Results, files: &mut Files) -> Result<()> {
        let mut best = self.problem.best_table();
        push_row!(best, "search", results.searched.loss; self.problem.fitted_part(&results.searched.row));
        if let Some(refined) = &results.refined {
            push_row!(best, "refined", refined.loss; self.problem.fitted_part(&refined.row));
        }
        files.table("best", &best)?;
        self.write_draws(results, files)?;
        if let Some((sampling, sample)) = self.sampling.as_ref().zip(results.sample.as_ref()) {
            sampling.tables(&self.problem, sample, files)?;
        }
        results.fit.tables(&self.problem, files)?;
        results.priors.write(&self.problem, files)?;
        files.table("ranges", &results.priors.ranges_table(&self.searched))
    }

    fn findings(&self, results: &Results, findings: &mut Findings) {
        let (draws, seed, tally) = (self.draws, self.seed, &results.tally);
        findings.tally(tally);
        findings.say(format!(
            "Calibrated {} parameters with {draws} draws (seed {seed}): {tally}.",
            self.searched.len()
        ));
        let after = match &results.refined {
            Some(refined) => format!(", {} after refinement", significant(refined.loss, 4)),
            None => String::new(),
        };
        findings.say(format!("  Loss: {} from the search{after}.", significant(results.searched.loss, 4)));

        if let Some(likeliest) = &*self.likeliest {
            likeliest.findings(&results.best.row, results.best.loss, findings);
        }
        if let Some(optima) = &results.optima {
            describe_starts(optima, findings);
        }

        let (accepted, rule) = (results.accepted.len(), self.rule_in_words());
        if self.accept != Accept::None && results.sample.is_none() {
            findings.say(format!(
                "  Accepted: {accepted} ({:.2}%), {rule}.",
                100.0 * accepted as f64 / draws as f64
            ));
            if accepted < FEWEST_ACCEPTED {
                findings.warn(self.too_few_accepted(results));
            }
        }
        findings.record("accepted", accepted);
        findings.record("accepted_by", rule);

        results.fit.findings(&self.problem, findings);
        results.priors.findings(findings);
        results.priors.ranges_findings(&self.searched, findings);
        if let Some((sampling, sample)) = self.sampling.as_ref().zip(results.sample.as_ref()) {
            findings.say("");
            findings.record("repeats", sampling.repeats);
            sampling.findings(&self.problem, sample, findings);
            if self.likeliest.as_ref().is_some_and(|likeliest| likeliest.is_program) {
                findings.note(
                    "an outside program gets a small posterior that leans on its shape at the best fit, so the intervals \
                     are rough and may miss a distant second peak; raise `draws` under [smc] if time allows",
                );
            }
        }
    }
}
