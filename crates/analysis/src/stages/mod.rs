//! One module for each stage, and the two commands that run several.

mod basis;
pub(crate) mod calibrate;
mod columns;
pub(crate) mod decide;
pub(crate) mod global;
pub(crate) mod lhs;
pub(crate) mod prcc;
pub(crate) mod profile;
mod sampler;
pub(crate) mod simulate;
pub(crate) mod sweep;

use std::collections::BTreeMap;
use std::path::Path;

use epical_store::{ALL_STAGES, Error, Manifest, Result, refuse};
use epical_study::Study;

use crate::context::Placement;
use crate::job::shards;
use crate::{Context, Event, Overrides};

/// Runs every stage that the study defines, and writes the report.
pub fn run(study: &Study, context: &Context, overrides: &Overrides) -> Result<()> {
    if !context.is_whole() {
        refuse!("a whole run cannot be sharded; shard its stages one by one");
    }
    let brief = Context { brief: true, ..context.clone() };
    let seeded = Overrides { seed: overrides.seed, ..Overrides::default() };
    let samples = study.groups(&study.priors).is_ok();

    simulate::simulate(study, if samples { &brief } else { context }, &Overrides::default())?;
    if study.calibrates() {
        let own = Overrides { draws: overrides.draws, method: overrides.method, ..seeded.clone() };
        calibrate::calibrate(study, context, &own)?;
    }
    if samples {
        lhs::lhs(
            study,
            context,
            &Overrides { draws: overrides.lhs_draws.or(overrides.draws), ..seeded.clone() },
        )?;
        // Too few draws for PRCC, or nothing that varies, is no reason to withhold the report.
        match prcc::prcc(study, context, &Overrides::default()) {
            Err(Error::Input(cause)) => {
                context.observer.observe(Event::Warning(&format!("there is no PRCC: {cause}")))
            }
            other => other?,
        }
    }
    if study.file.decide.is_some() {
        if samples {
            decide::decide(study, context, &Overrides::default())?;
        } else {
            context.observer.observe(Event::Warning("there is no decision, since no parameter is uncertain"));
        }
    }
    if !study.sweeps.is_empty() {
        sweep::sweep(study, &brief, &seeded)?;
    }
    if study.file.sobol.is_some() {
        global::sobol(study, context, &seeded)?;
    }
    if study.file.morris.is_some() {
        global::morris(study, context, &seeded)?;
    }
    crate::report(context)
}

/// Joins the shards in a run folder into the results of one whole run, and removes them.
pub fn merge(context: &Context) -> Result<()> {
    let mut merged = false;
    for &stage in ALL_STAGES {
        let shards = shards::whole(stage, shards::finished(context, stage)?)?;
        if !shards.is_empty() {
            merge_stage(context, stage, &shards)?;
            merged = true;
        }
    }
    if !merged {
        let folder = context.folder.path.display();
        refuse!("{folder} has no finished shards; either none has ended, or they are merged already");
    }
    Ok(())
}

/// Repeats the shards' stage, with every batch already answered.
fn merge_stage(context: &Context, stage: &str, shards: &[Manifest]) -> Result<()> {
    let first = &shards[0];
    let foreign =
        || Error::Input(format!("{} does not hold a command of this version of epical", first.stage));
    let words = first.command(&context.folder.path);
    let [_, _, copy, words @ ..] = &words[..] else { return Err(foreign()) };
    let overrides = Overrides::from_words(words).ok_or_else(foreign)?;
    let run = match stage {
        "calibrate" => calibrate::calibrate,
        "lhs" => lhs::lhs,
        "sweep" => sweep::sweep,
        "sobol" => global::sobol,
        "morris" => global::morris,
        _ => return Err(foreign()),
    };

    let original = first.get::<Option<String>>("original").filter(|path| Path::new(path).exists());
    let set: Vec<(String, f64)> = first.get::<BTreeMap<String, f64>>("set").into_iter().collect();
    let study = Study::open(original.as_ref().unwrap_or(copy), &set)?;

    let placement = if first.program_version == env!("CARGO_PKG_VERSION") {
        context.observer.status(&format!("{stage}: merging {} shards", shards.len()));
        Placement::Merge(shards.to_vec())
    } else {
        let version = &first.program_version;
        context
            .observer
            .status(&format!("{stage}: the shards are from epical {version}, so their draws are run again"));
        Placement::Whole
    };
    // The shards are the latest work. A finished stage with their fingerprint may be one that
    // `--force` was meant to replace.
    run(&study, &Context { placement, force: true, ..context.clone() }, &overrides)?;

    for shard in shards {
        epical_store::Stage::begin(&context.folder, &shard.stage)?.discard()?;
    }
    Ok(())
}
