//! Whether the draws still fit the data that the calibration was fitted to.

use epical_calibrate::Reduced;
use epical_sim::Experiment;
use epical_study::Study;
use epical_study::parts::NoiseModel;

use crate::job::{Findings, Runner, Stop};
use crate::readout::base_row;

/// How many draws are tried, of a model file and of an outside program.
const TRIED: [usize; 2] = [200, 20];

#[derive(Debug)]
pub(super) struct Check {
    at_targets: Experiment,
    noise: NoiseModel,
    /// How far a draw's loss may be above that of the base values.
    slack: f64,
    draws: usize,
}

impl Check {
    /// `experiment` says what varies. `None` if the study's targets have no likelihood.
    pub fn new(study: &Study, experiment: &Experiment, noise: Option<NoiseModel>) -> Option<Self> {
        // About the 99.9th centile of chi-squared, with a degree of freedom for each fitted parameter.
        let fitted = study.priors.uncertain.iter().filter(|prior| prior.row.fitted).count() as f64;
        Some(Self {
            at_targets: Experiment { probes: study.target_probes(), ..experiment.clone() },
            noise: noise?,
            slack: fitted + 3.1 * (2.0 * fitted).sqrt() + 6.0,
            draws: TRIED[usize::from(study.model.is_none())],
        })
    }

    /// The share of the first draws that miss the targets.
    pub fn run(
        &self,
        runner: &Runner,
        draws: usize,
        row: impl Fn(usize) -> Vec<f64> + Sync,
    ) -> Result<f64, Stop> {
        let simulator = runner.simulator(&self.at_targets, &[])?;
        let best = runner.require("the targets", &*simulator, base_row(&self.at_targets))?.values;
        let noise = self.noise.completed(&[], &best);
        let loss = |outputs: &[f64]| self.noise.observations.loss(&noise, outputs);

        let scored = Reduced(&*simulator, |_: &[f64], outputs: &[f64]| Ok(vec![loss(outputs)]));
        let losses = runner.evaluate("lhs, at the targets", &scored, 0..draws.min(self.draws), row)?;
        let misses = losses.iter().flatten().filter(|reply| reply.values[0] > loss(&best) + self.slack);
        Ok(misses.count() as f64 / losses.len() as f64)
    }
}

pub(super) fn describe(share: f64, is_posterior: bool, findings: &mut Findings) {
    findings.record("share_missing_targets", share);
    if share > 0.5 {
        let why = if is_posterior {
            "the priors disagree with the data, or parameters that were not fitted move the fit; mark those as fitted, or set `vary_from = \"switch\"` under [lhs]"
        } else {
            "for that, draw the fitted parameters from a posterior, with `method = \"posterior\"` under [calibrate] and no `fitted`"
        };
        findings.warn(format!(
            "{:.0}% of the draws miss the targets that were fitted, so these intervals are not a statement about the data: {why}",
            100.0 * share
        ));
    }
}
