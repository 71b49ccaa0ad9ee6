//! The fit of greatest likelihood, as `calibrate` and `profile` look for it.

use epical_calibrate::fit::{Effort, Landscape, Optima};
use epical_calibrate::{Prior, Reduced, Simulator, Stream};
use epical_sim::Experiment;
use epical_store::{Result, significant};
use epical_study::Study;
use epical_study::parts::{NoiseModel, Uncertain};

use crate::job::{Findings, Runner, Stop};
use crate::simulator::Translated;

const THOROUGH: Effort = Effort { brood: 16, generations: 16 };
/// An outside program may take seconds for one draw.
const SPARING: Effort = Effort { brood: 0, generations: 0 };
/// Far from the optimum, most of a solution's steps follow compartments that have all but emptied. So
/// descents first go with this share of the population as the solver's floor.
const ROUGH_FLOOR: f64 = 1e-10;
/// With fewer points than this to spare, estimated noise says more of its prior than of the data.
const FEWEST_SPARE_POINTS: usize = 3;

/// A draw here has the fitted parameters, and then the noise that is estimated.
#[derive(Debug)]
pub(in crate::stages) struct Likeliest {
    pub noise: NoiseModel,
    /// Where each column is searched.
    pub ranges: Vec<Prior>,
    is_noise: Vec<bool>,
    pub is_program: bool,
}

impl Likeliest {
    pub fn new(study: &Study, fitted: &[Uncertain]) -> Result<Self> {
        let noise = study.noise(fitted)?;
        let mut ranges = study.search_priors(fitted)?;
        ranges.extend(noise.estimated.iter().map(|one| one.prior.clone()));
        let mut is_noise: Vec<bool> =
            fitted.iter().map(|prior| study.parameters[prior.parameter].observation_only).collect();
        is_noise.resize(ranges.len(), true);
        Ok(Self { noise, ranges, is_noise, is_program: study.model.is_none() })
    }

    /// How many columns are fitted parameters.
    pub fn fitted(&self) -> usize {
        self.ranges.len() - self.noise.estimated.len()
    }

    /// Gives `work` the landscape over the ranges. `at_targets` takes the fitted parameters alone.
    pub fn with_landscape<T>(
        &self,
        runner: &Runner,
        at_targets: &dyn Simulator,
        work: impl FnOnce(Landscape) -> T,
    ) -> T {
        // A model file is solved again sooner than all these outputs could be written down.
        let journaled = runner.journaled("descents", at_targets);
        let watched = runner.interruptible(at_targets);
        let inner: &dyn Simulator = if self.is_program { &journaled } else { &watched };
        work(Landscape {
            simulator: &Translated(inner, |row: &[f64]| row[..self.fitted()].to_vec()),
            observations: &self.noise.observations,
            priors: &self.ranges,
            is_noise: &self.is_noise,
            held: None,
            pull: None,
            temperature: 1.0,
        })
    }

    /// Descends from these values of the fitted parameters, and from more if the ends disagree.
    pub fn search(
        &self,
        runner: &Runner,
        at_targets: &Experiment,
        starts: &[Vec<f64>],
        seed: u64,
    ) -> std::result::Result<Optima, Stop> {
        let _task = runner.task("refine", None);
        let guess: Vec<f64> = self.noise.estimated.iter().map(|one| one.prior.quantile(0.7)).collect();
        let starts: Vec<Vec<f64>> = starts.iter().map(|row| [&row[..], &guess].concat()).collect();
        let effort = if self.is_program { SPARING } else { THOROUGH };
        let stream = Stream::new(seed).branch(u64::MAX - 1);
        let search = |simulator: &dyn Simulator| {
            self.with_landscape(runner, simulator, |landscape| {
                Optima::search(&landscape, &starts, effort, stream)
            })
        };

        let exact = runner.simulator(at_targets, &[])?;
        if !self.is_program {
            let mut rough = at_targets.clone();
            rough.tolerance.floor = rough.tolerance.floor.max(ROUGH_FLOOR);
            let optima = search(&*runner.simulator(&rough, &[])?)?;
            if let Some(optima) =
                self.with_landscape(runner, &*exact, |landscape| optima.confirmed(&landscape, &starts))?
            {
                return Ok(optima);
            }
        }
        Ok(search(&*exact)?)
    }

    /// The whole draw that goes with these fitted values, with noise that roughly suits them.
    pub fn completed(
        &self,
        at_targets: &dyn Simulator,
        runner: &Runner,
        fitted: Vec<f64>,
    ) -> Result<Vec<f64>> {
        let whole =
            Reduced(at_targets, |row: &[f64], outputs: &[f64]| Ok(self.noise.completed(row, outputs)));
        Ok(runner.require("the best draw", &whole, fitted)?.values)
    }

    /// `row` and `loss` are those of the best fit.
    pub fn findings(&self, row: &[f64], loss: f64, findings: &mut Findings) {
        let (count, points) = (self.ranges.len(), self.noise.observations.fitted_points());
        let aic = loss + 2.0 * count as f64;
        findings.record("log_likelihood", -0.5 * loss);
        findings.record("aic", aic);
        findings
            .say(format!("  Log likelihood {:.3}, and AIC {aic:.2} with {count} parameters.", -0.5 * loss));
        describe_noise(&self.noise, &row[self.fitted()..], findings);
        if !self.noise.estimated.is_empty() && points < self.fitted() + FEWEST_SPARE_POINTS {
            findings.warn(format!(
                "{points} points cannot tell both {} parameters and their own noise, so the intervals may be far too narrow; \
                 give each series bounds, an `sd` or a `likelihood`",
                self.fitted()
            ));
        }
    }
}

/// Says what each series' noise is taken to be. `estimates` has a value for each that is estimated.
pub(super) fn describe_noise(noise: &NoiseModel, estimates: &[f64], findings: &mut Findings) {
    let mut lines = Vec::new();
    for words in &noise.in_words {
        let own = noise
            .estimated
            .iter()
            .zip(estimates)
            .filter(|(one, _)| words.starts_with(&format!("{}:", one.output)));
        let found: Vec<String> =
            own.map(|(one, &value)| format!("{} {}", one.name, significant(value, 2))).collect();
        lines.push(if found.is_empty() { words.clone() } else { format!("{words} ({})", found.join(", ")) });
    }
    lines.iter().for_each(|line| findings.say(format!("  Noise in {line}.")));
    findings.record("noise", lines);
}

pub(super) fn describe_starts(optima: &Optima, findings: &mut Findings) {
    let (agreeing, starts) = (optima.agreeing(), optima.starts);
    findings.record("starts", starts);
    findings.record("agreeing_starts", agreeing);
    findings.say(format!(
        "  {agreeing} of {starts} starts agreed on the best fit, to half a unit of log likelihood."
    ));
    if agreeing == 1 && starts > 1 {
        findings.warn("only one start reached the best fit, so there may be a better one; try another --seed, or narrower ranges");
    }
}
