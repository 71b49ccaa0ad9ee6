//! `lhs`: a Latin hypercube over the priors, through every scenario.

mod findings;
mod misses;
mod tables;

use epical_calibrate::{Design, Reduced};
use epical_store::{Manifest, Result, refuse};
use epical_study::parts::{Impact, Uses, VaryFrom};
use epical_study::{Fitted, Study};
use indexmap::IndexMap;
use serde::Serialize;

use super::basis::Basis;
use super::sampler::Sampler;
use crate::draws::{Draw, Draws, is_mere_error};
use crate::job::{self, AUDITED, Files, Findings, Hashed, Request, Runner, Stage, Stop, Tally};
use crate::readout::Readout;
use crate::{Context, Overrides, Silent};

pub(crate) const USUAL_DRAWS: usize = 1_000;
/// Outputs over time are kept for the first draws only, which are a random sample of them all.
const SERIES_DRAWS: usize = 2_000;
const SERIES_VALUES: usize = 20_000_000;

#[derive(Serialize)]
struct Settings {
    draws: usize,
    seed: u64,
    scenarios: Vec<String>,
    /// Where the priors come from, in words.
    priors: String,
    fitted: Fitted,
    vary_from: VaryFrom,
    /// The parameters that can do nothing from then.
    spent: Hashed<Vec<usize>>,
    sampler: Hashed<Sampler>,
    readout: Hashed<Readout>,
    check: Hashed<Option<misses::Check>>,
    /// The source of the published impacts, and a remark on them.
    published: [String; 2],
    impacts: Hashed<Vec<Impact>>,
}

struct Results {
    design: Design,
    /// At the base values.
    best: Draw,
    draws: Draws,
    tally: Tally,
    /// The share of draws that miss the targets, after a calibration.
    misses: Option<f64>,
    /// The scenario and name of each outcome that varies by no more than the solver's error.
    flat: Vec<[String; 2]>,
}

/// Samples the uncertain parameters by Latin hypercube, after calibrating if that is due. Looks at
/// `draws`, `seed`, `scenarios`, `priors` and `fitted`.
pub fn lhs(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    let (request, settings) = resolve(study, context, overrides)?;
    job::run(study, context, request, &settings)
}

/// The request of a stage that works on the stored draws, and their manifest.
pub(super) fn build_on(study: &Study, context: &Context, stage: &str) -> Result<(Request, Manifest)> {
    let folder = &context.folder;
    let Some(lhs) = folder.manifest("lhs")? else {
        refuse!("{} has no draws for `{stage}`; run `epical lhs` first", folder.path.display())
    };

    // Such a stage runs no model, so it takes on the held values of the draws unless it has its own.
    let held: Vec<(String, f64)> = lhs.get::<IndexMap<String, f64>>("set").into_iter().collect();
    let holding = if study.set.is_empty() && !held.is_empty() { Some(study.holding(&held)?) } else { None };
    let study = holding.as_ref().unwrap_or(study);

    let mut request = Request::new(stage, study, Uses::Scenarios)?;
    let mut present = request.manifest.inputs.clone();
    if let Some(calibration) = folder.manifest("calibrate")? {
        present.insert("calibrate".to_owned(), calibration.fingerprint());
    }
    job::require_current(&lhs, &present, "run `epical lhs` again")?;
    let lhs = refreshed(study, context, lhs, stage)?;
    request.manifest.inputs.insert("lhs".into(), lhs.fingerprint());
    Ok((request, lhs))
}

/// The finished draws, made again first if the study's settings for them have changed since.
fn refreshed(study: &Study, context: &Context, finished: Manifest, stage: &str) -> Result<Manifest> {
    let Some(overrides) = job::recorded_overrides(&context.folder, &finished) else { return Ok(finished) };
    let context = &Context { force: false, ..context.clone() };
    if finished.inputs.contains_key("calibrate") && study.calibrates() {
        super::calibrate::current(study, context, stage, None)?;
    }
    let (request, settings) = resolve(study, &Context { observer: &Silent, ..context.clone() }, &overrides)?;
    if request.with_settings(&settings).manifest.fingerprint() == finished.fingerprint() {
        return Ok(finished);
    }
    context
        .observer
        .status(&format!("{stage}: the settings of `lhs` have changed since it ran, so that comes first"));
    lhs(study, context, &overrides)?;
    Ok(context.folder.manifest("lhs")?.unwrap_or(finished))
}

fn resolve(study: &Study, context: &Context, overrides: &Overrides) -> Result<(Request, Settings)> {
    let section = &study.file.lhs;
    let own_draws = section.draws.unwrap_or(USUAL_DRAWS);
    let draws = overrides.checked_draws()?.unwrap_or(own_draws);
    let seed = study.seed(overrides.seed);
    let scenarios = study.chosen_scenarios(&overrides.scenarios)?;
    job::require_room(draws, scenarios.len() * study.outcomes.len() + study.priors.uncertain.len() / 2)?;

    let mut request = Request::new("lhs", study, Uses::Scenarios)?;
    let basis = Basis::new(study, context, overrides, &mut request)?;
    let own_fitted = basis.own_fitted(study);
    let fitted = overrides.fitted.unwrap_or(own_fitted);
    let sampler = Sampler::new(study, context, &basis, fitted)?;
    let experiment = basis.experiment(study, sampler.parameters());
    let noise = basis.calibration.as_ref().and_then(|_| study.noise_at(&basis.priors.base).ok());
    let check = misses::Check::new(study, &experiment, noise);
    let readout = Readout::new(study, experiment).in_scenarios(&scenarios).with_series(study);

    let repeat = Overrides {
        draws: Some(draws),
        seed: Some(seed),
        scenarios: overrides.scenarios.clone(),
        priors: basis.copy,
        fitted: basis.calibration.is_some().then_some(fitted),
        ..Default::default()
    };
    request.repeat_with(&repeat);
    request.departures(&Overrides {
        draws: repeat.draws.filter(|&draws| draws != own_draws),
        seed: repeat.seed.filter(|&seed| seed != study.seed(None)),
        fitted: repeat.fitted.filter(|&fitted| fitted != own_fitted),
        ..repeat
    });

    let settings = Settings {
        draws,
        seed,
        scenarios: readout.scenarios.clone(),
        priors: basis.source,
        fitted,
        vary_from: section.vary_from,
        spent: Hashed(study.spent_by_switch()),
        sampler: Hashed(sampler),
        readout: Hashed(readout),
        check: Hashed(check),
        published: [study.file.published.source.clone(), study.file.published.note.clone()],
        impacts: Hashed(study.published.outcomes.clone()),
    };
    Ok((request, settings))
}

impl Stage for Settings {
    type Results = Results;

    fn compute(&self, runner: &Runner) -> std::result::Result<Results, Stop> {
        let (readout, shape) = (&self.readout, self.readout.shape());
        let simulator = runner.simulator(&readout.experiment, &readout.watches)?;
        let whole = Reduced(&*simulator, |row: &[f64], readings: &[f64]| Ok(readout.all_of(row, readings)));
        let brief =
            Reduced(&*simulator, |row: &[f64], readings: &[f64]| Ok(readout.outcomes_of(row, readings)));
        let best = runner.require("the base values", &whole, readout.base_row())?;

        let design = self.sampler.design(self.draws, self.seed);
        let row = |draw| self.sampler.row(&design, draw);
        let with_series = self.draws.min(SERIES_DRAWS).min(SERIES_VALUES / shape.size().max(1));
        let mut responses = runner.evaluate("lhs", &whole, 0..with_series, row)?;
        responses.extend(runner.evaluate("lhs, further draws", &brief, with_series..self.draws, row)?);
        runner.gather()?;

        let tally = runner.require_some(Tally::of(&responses))?;
        let draws = Draws::new(shape, responses, with_series);
        let mut audited = vec![readout.base_row()];
        audited.extend(draws.worth_auditing(&readout.headline, AUDITED - 1).into_iter().map(row));
        let errors = runner.audit_readout(readout, &audited)?;
        let mut flat = Vec::new();
        for (key, error) in readout.outcome_keys().into_iter().zip(errors) {
            if is_mere_error(&draws.outcome(key).to_vec(), error) {
                flat.push([
                    readout.scenarios[key.scenario].clone(),
                    readout.outcomes[key.outcome].name.clone(),
                ]);
            }
        }
        let misses = self.check.as_ref().map(|check| check.run(runner, self.draws, row)).transpose()?;
        Ok(Results { best: Draw::new(shape, &best.values), tally, draws, design, misses, flat })
    }

    fn tables(&self, results: &Results, files: &mut Files) -> Result<()> {
        tables::write(self, results, files)
    }

    fn findings(&self, results: &Results, findings: &mut Findings) {
        findings::describe(self, results, findings);
        findings.record("constant_outcomes", &results.flat);
        if let Some(share) = results.misses {
            misses::describe(share, self.fitted == Fitted::Posterior, findings);
        }
    }
}
