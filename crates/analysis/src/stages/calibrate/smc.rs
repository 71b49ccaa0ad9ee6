//! Bayesian calibration all the way from the priors, with no search for the optimum.

use epical_store::{Result, push_row};
use epical_study::parts::SmcPriors;
use epical_study::{Method, Study};
use serde::Serialize;

use super::fit::Fit;
use super::likeliest::describe_noise;
use super::posterior::{Sample, Sampling};
use super::problem::Problem;
use super::ranges::NewPriors;
use crate::Overrides;
use crate::job::{Files, Findings, Hashed, Runner, Stage, Stop};

const USUAL_DRAWS: usize = 4_000;

#[derive(Serialize)]
pub(super) struct Settings {
    method: Method,
    draws: usize,
    seed: u64,
    repeats: usize,
    priors: SmcPriors,
    sampling: Hashed<Sampling>,
    problem: Hashed<Problem>,
}

pub(super) struct Results {
    sample: Sample,
    fit: Fit,
    priors: NewPriors,
}

impl Settings {
    pub fn resolve(study: &Study, overrides: &Overrides) -> Result<Self> {
        let section = &study.file.smc;
        let problem = Problem::new(study, Method::Smc)?;
        let draws = overrides.checked_draws()?.or(section.draws).unwrap_or(USUAL_DRAWS);
        let seed = study.seed(overrides.seed);
        let priors = match section.priors {
            SmcPriors::Search => study.search_priors(&problem.fitted)?,
            SmcPriors::Table => problem.fitted.iter().map(|fitted| fitted.prior.clone()).collect(),
        };
        let sampling = Sampling::new(study, draws, seed, priors, study.noise(&problem.fitted)?)?;
        Ok(Self {
            method: Method::Smc,
            draws,
            seed,
            repeats: sampling.repeats,
            priors: section.priors,
            sampling: Hashed(sampling),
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
}

impl Stage for Settings {
    type Results = Results;

    fn compute(&self, runner: &Runner) -> std::result::Result<Results, Stop> {
        let simulator = runner.tried_simulator(&self.problem.at_targets, &[])?;
        let repeats = self.sampling.run(runner, &*simulator, None)?;
        runner.gather()?;
        let sample = self.sampling.pool(repeats);
        let (best, _) = sample.likeliest();
        Ok(Results {
            fit: Fit::compute(
                &self.problem,
                runner,
                &best,
                &sample.band(),
                Some(self.sampling.noise()),
                self.seed,
            )?,
            priors: NewPriors::new(&self.problem, &best, Some(&sample.intervals())),
            sample,
        })
    }

    fn tables(&self, results: &Results, files: &mut Files) -> Result<()> {
        self.sampling.tables(&self.problem, &results.sample, files)?;
        results.fit.tables(&self.problem, files)?;

        let (mut best, (row, _)) = (self.problem.best_table(), results.sample.likeliest());
        push_row!(best, "posterior", results.fit.loss(&self.problem); self.problem.fitted_part(&row));
        files.table("best", &best)?;
        results.priors.write(&self.problem, files)
    }

    fn findings(&self, results: &Results, findings: &mut Findings) {
        findings.tally(&results.sample.tally);
        self.sampling.findings(&self.problem, &results.sample, findings);
        let (best, log_likelihood) = results.sample.likeliest();
        findings.say(format!("\n  Log likelihood of the likeliest draw {log_likelihood:.3}."));
        describe_noise(self.sampling.noise(), &best[self.problem.fitted.len()..], findings);
        results.fit.findings(&self.problem, findings);
        results.priors.findings(findings);
    }
}
