//! Random search on z-scored least squares, and refinement of the best few draws.

use epical_calibrate::search::{Refined, refine};
use epical_calibrate::target::{Series, require_finite, split};
use epical_calibrate::{Halt, Prior, Reduced, Response, Simulator, Stream};
use epical_store::{Result, Table, push_row, significant};
use epical_study::parts::list;
use epical_study::{Method, Rule, Study};
use rayon::prelude::*;
use serde::Serialize;

use super::fit::{BAND_DRAWS, Fit};
use super::problem::Problem;
use super::ranges::NewPriors;
use crate::Overrides;
use crate::job::{Files, Findings, Hashed, Runner, Stage, Stop, Tally, require_room};

const USUAL_DRAWS: usize = 10_000;
const USUAL_STARTS: usize = 4;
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
    fit: Fit,
    priors: NewPriors,
}

/// For each draw, its loss and then the position of each series that rejects it.
struct Scores(Vec<Response>);

fn score(series: &[Series], outputs: &[f64]) -> std::result::Result<Vec<f64>, String> {
    require_finite(series, outputs)?;
    let loss: f64 = split(series, outputs).map(|(series, outputs)| series.loss(outputs)).sum();
    if !loss.is_finite() {
        return Err("not finite: the loss is too large to hold".into());
    }
    let mut score = vec![loss];
    for (at, (series, outputs)) in split(series, outputs).enumerate() {
        if !series.accepts(outputs) {
            score.push(at as f64);
        }
    }
    Ok(score)
}

impl Scores {
    fn loss(&self, draw: usize) -> Option<f64> {
        self.0[draw].as_ref().ok().map(|reply| reply.values[0])
    }

    fn is_within_bounds(&self, draw: usize) -> bool {
        self.0[draw].as_ref().is_ok_and(|reply| reply.values.len() == 1)
    }

    fn rejected_by(&self, series: usize) -> usize {
        self.0.iter().flatten().filter(|reply| reply.values[1..].contains(&(series as f64))).count()
    }

    /// The draws with the least loss, best first.
    fn best(&self, count: usize) -> Vec<usize> {
        let mut scored: Vec<(f64, usize)> =
            (0..self.0.len()).filter_map(|draw| Some((self.loss(draw)?, draw))).collect();
        let order = |a: &(f64, usize), b: &(f64, usize)| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1));
        if count < scored.len() {
            scored.select_nth_unstable_by(count, order);
            scored.truncate(count);
        }
        scored.sort_unstable_by(order);
        scored.into_iter().map(|(_, draw)| draw).collect()
    }
}

impl Settings {
    pub fn resolve(study: &Study, overrides: &Overrides) -> Result<Self> {
        let section = study.file.calibrate.clone().unwrap_or_default();
        let problem = Problem::new(study, Method::Search)?;
        let draws = overrides.checked_draws()?.or(section.draws).unwrap_or(USUAL_DRAWS);
        require_room(draws, 4)?;

        let rule = overrides.rule.unwrap_or(section.rule);
        let series = study.judged(rule)?;
        let accept = if series.iter().any(|series| !series.limits.is_empty()) {
            Accept::WithinBounds
        } else if section.accept.is_some() {
            Accept::None
        } else {
            Accept::BestShare
        };
        Ok(Self {
            method: Method::Search,
            draws,
            seed: study.seed(overrides.seed),
            rule,
            accept,
            refined_draws: if overrides.no_refine { 0 } else { section.refine.unwrap_or(USUAL_STARTS) },
            series: Hashed(series),
            searched: Hashed(study.search_priors(&problem.fitted)?),
            problem: Hashed(problem),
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

    /// The best that refinement reaches from these draws.
    fn refine(
        &self,
        runner: &Runner,
        simulator: &dyn Simulator,
        starts: &[usize],
    ) -> std::result::Result<Option<Refined>, Halt> {
        let residuals = Reduced(simulator, |_: &[f64], outputs: &[f64]| {
            require_finite(&self.series, outputs)?;
            Ok(split(&self.series, outputs).flat_map(|(series, outputs)| series.residuals(outputs)).collect())
        });
        let _task = runner.task("refine", None);
        let journaled = runner.journaled("refine", &residuals);
        let ranges: Vec<(f64, f64)> = self.searched.iter().map(|prior| (prior.min, prior.max)).collect();

        let from = |&draw: &usize| refine(&journaled, &ranges, &self.row(draw));
        let refined: Vec<Option<Refined>> =
            starts.par_iter().map(from).collect::<std::result::Result<_, _>>()?;
        Ok(refined.into_iter().flatten().min_by(|a, b| a.loss.total_cmp(&b.loss)))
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
        let scored = Reduced(&*simulator, |_: &[f64], outputs: &[f64]| score(&self.series, outputs));
        let scores = Scores(runner.evaluate("calibrate", &scored, 0..self.draws, |draw| self.row(draw))?);
        runner.gather()?;
        let tally = runner.require_some(Tally::of(&scores.0))?;

        let leader = scores.best(1)[0];
        let searched = Refined { row: self.row(leader), loss: scores.loss(leader).unwrap_or(f64::NAN) };
        let refined = self.refine(runner, &*simulator, &scores.best(self.refined_draws))?;
        let refined =
            refined.map(|refined| if refined.loss <= searched.loss { refined } else { searched.clone() });
        let best = &refined.as_ref().unwrap_or(&searched).row;

        let accepted = self.accepted(&scores);
        let ranges = (accepted.len() >= FEWEST_ACCEPTED).then(|| self.extremes(&accepted));
        let band: Vec<Vec<f64>> = accepted.iter().take(BAND_DRAWS).map(|&draw| self.row(draw)).collect();
        let fit = Fit::compute(&self.problem, runner, best, &band, &[], self.seed)?;
        let priors = NewPriors::new(&self.problem, best, ranges.as_deref());
        Ok(Results { scores, tally, accepted, searched, refined, fit, priors })
    }

    fn tables(&self, results: &Results, files: &mut Files) -> Result<()> {
        let mut best = self.problem.best_table();
        push_row!(best, "search", results.searched.loss; results.searched.row.iter().copied());
        if let Some(refined) = &results.refined {
            push_row!(best, "refined", refined.loss; refined.row.iter().copied());
        }
        files.table("best", &best)?;
        self.write_draws(results, files)?;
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

        let (accepted, rule) = (results.accepted.len(), self.rule_in_words());
        if self.accept != Accept::None {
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
    }
}
