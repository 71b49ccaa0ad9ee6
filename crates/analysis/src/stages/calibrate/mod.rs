//! `calibrate`: by a search for the optimum and a posterior around it, or by either alone.

mod adequacy;
mod diagnostics;
mod fit;
pub(super) mod likeliest;
mod posterior;
pub(super) mod problem;
mod ranges;
mod refine;
mod scores;
mod search;
mod smc;

use epical_store::{Manifest, Result, refuse};
use epical_study::parts::{Uses, list};
use epical_study::{Method, Study};

pub(super) use self::fit::audit_at_targets;
use crate::job::{self, Request, require_current};
use crate::{Context, Overrides};

enum Settings {
    Search(Box<search::Settings>),
    Smc(Box<smc::Settings>),
}

/// Fits the model to its targets. Looks at `method`, `draws`, `seed`, `rule` and `no_refine`.
pub fn calibrate(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    match resolve(study, overrides)? {
        (request, Settings::Search(settings)) => job::run(study, context, request, &*settings),
        (request, Settings::Smc(settings)) => job::run(study, context, request, &*settings),
    }
}

fn own_method(study: &Study) -> Method {
    study.file.calibrate.as_ref().map(|section| section.method).unwrap_or_default()
}

fn settings(study: &Study, overrides: &Overrides) -> Result<(Settings, Overrides)> {
    let method = overrides.method.unwrap_or(own_method(study));
    if method != Method::Smc {
        let settings = search::Settings::resolve(study, method, overrides)?;
        let repeat = settings.as_overrides(overrides);
        return Ok((Settings::Search(Box::new(settings)), repeat));
    }
    if overrides.no_refine || overrides.rule.is_some() {
        refuse!("--no-refine and --rule belong to --method search");
    }
    let settings = smc::Settings::resolve(study, overrides)?;
    let repeat = settings.as_overrides();
    Ok((Settings::Smc(Box::new(settings)), repeat))
}

fn resolve(study: &Study, overrides: &Overrides) -> Result<(Request, Settings)> {
    let (settings, repeat) = self::settings(study, overrides)?;
    let mut request = Request::new("calibrate", study, Uses::Targets)?;
    request.repeat_with(&repeat);

    // The study's own settings for the same method may be impossible, as when it asks for too few draws.
    let own = self::settings(study, &Overrides { method: repeat.method, ..Default::default() });
    let own = own.map(|(_, own)| own).unwrap_or_default();
    request.departures(&Overrides {
        method: repeat.method.filter(|&method| method != own_method(study)),
        draws: repeat.draws.filter(|_| repeat.draws != own.draws),
        seed: repeat.seed.filter(|_| repeat.seed != own.seed),
        rule: repeat.rule.filter(|_| repeat.rule != own.rule),
        ..repeat
    });
    Ok((request, settings))
}

/// The settings in which a finished calibration differs from what the same command would do now.
fn changed_settings(study: &Study, overrides: &Overrides, finished: &Manifest) -> Result<Vec<String>> {
    let present = match resolve(study, overrides)? {
        (request, Settings::Search(settings)) => request.with_settings(&settings).manifest,
        (request, Settings::Smc(settings)) => request.with_settings(&settings).manifest,
    };
    if present.settings.get("method") != finished.settings.get("method") {
        return Ok(vec!["method".into()]);
    }
    let mut changed: Vec<String> =
        (present.seed != finished.seed).then(|| "seed".into()).into_iter().collect();
    for (name, value) in &present.settings {
        // A fit from another processor is as good.
        if name != "fused_arithmetic" && finished.settings.get(name) != Some(value) {
            changed.push(name.clone());
        }
    }
    Ok(changed)
}

/// The calibration that `stage` can build on. It is made first if there is none, or if the study's
/// settings for it have changed. One whose inputs have changed is refused.
pub(super) fn current(study: &Study, context: &Context, stage: &str, seed: Option<u64>) -> Result<Manifest> {
    let folder = &context.folder;
    let shown = folder.path.display();
    let (why, overrides) = match folder.manifest("calibrate")? {
        None => (format!("{shown} has no calibration yet"), Overrides { seed, ..Default::default() }),
        Some(finished) => {
            let remedy = format!(
                "run `epical calibrate` again with the same --set, or give --priors {} to use the old fit knowingly",
                folder.path.join("calibrate").join("priors.csv").display()
            );
            require_current(&finished, &study.hashes(Uses::Targets), &remedy)?;
            let Some(mut overrides) = job::recorded_overrides(folder, &finished) else { return Ok(finished) };
            if overrides.method.unwrap_or(own_method(study)) == Method::Smc {
                (overrides.rule, overrides.no_refine) = (None, false);
            }
            let changed = changed_settings(study, &overrides, &finished)?;
            if changed.is_empty() {
                return Ok(finished);
            }
            (format!("the settings of `calibrate` have changed since it ran ({})", list(changed)), overrides)
        }
    };

    if context.is_whole() {
        context.observer.status(&format!("{stage}: {why}, so that comes first"));
        calibrate(study, context, &overrides)?;
        if let Some(finished) = folder.manifest("calibrate")? {
            return Ok(finished);
        }
    }
    refuse!("{why}; run `epical calibrate` first, or give --priors")
}
