//! A stage's manifest before it runs, and the checks that come before it starts.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use epical_store::{Manifest, Result, RunFolder, refuse};
use epical_study::Study;
use epical_study::parts::{Copies, Uses, list};
use serde::Serialize;

use crate::simulator::isa;
use crate::{Context, Overrides};

/// Draws times the numbers kept for each, which bounds a stage's memory.
const MOST_VALUES: f64 = 4e8;

/// A stage's inputs and settings, and copies of the files that they came from.
pub(crate) struct Request {
    pub manifest: Manifest,
    pub copies: Copies,
}

impl Request {
    /// For a stage that has no study.
    pub fn bare(stage: &str) -> Self {
        let manifest = Manifest {
            stage: stage.to_owned(),
            program_version: env!("CARGO_PKG_VERSION").to_owned(),
            arguments: vec![stage.to_owned()],
            ..Default::default()
        };
        Self { manifest, copies: Copies::default() }
    }

    pub fn new(stage: &str, study: &Study, uses: Uses) -> Result<Self> {
        let Self { mut manifest, .. } = Self::bare(stage);
        let mut copies = study.copies.clone();
        copies.0.insert(study.copy_name(), study.text.flattened());

        manifest.study = study.about();
        manifest.inputs = study.hashes(uses);
        manifest.notes = study.notes().iter().filter(|note| note.warning).cloned().collect();
        manifest.arguments.push(format!("{}{}", Manifest::INPUT, study.copy_name()));
        for (name, value) in &study.set {
            manifest.arguments.extend(["--set".to_owned(), format!("{name}={value}")]);
        }
        let set: BTreeMap<_, _> = study.set.iter().cloned().collect();
        manifest.settings.insert("set".into(), serde_json::json!(set));

        // Every vector set gives the same numbers. Scalar code rounds twice where they round once.
        let isa = isa()?;
        manifest.settings.insert("fused_arithmetic".into(), (isa.lanes() > 1).into());
        manifest.results.insert("instruction_set".into(), isa.name().into());
        if study.runs_a_program() {
            // A program may need files that were not copied, so `merge` goes back to the original.
            let original = std::path::absolute(&study.text.location.path).unwrap_or_default();
            manifest.results.insert("original".into(), original.to_string_lossy().into());
        }
        Ok(Self { manifest, copies })
    }

    /// Adds every field of a stage's settings, and so completes the fingerprint.
    pub fn with_settings(mut self, settings: &impl Serialize) -> Self {
        if let serde_json::Value::Object(mut fields) = serde_json::json!(settings) {
            self.manifest.seed = fields.remove("seed").and_then(|seed| seed.as_u64());
            self.manifest.settings.extend(fields);
        }
        self
    }

    /// Records what repeats the stage from its copy of the inputs, whatever a later release's defaults.
    pub fn repeat_with(&mut self, overrides: &Overrides) {
        self.manifest.arguments.extend(overrides.to_words());
    }

    /// Records where the caller departed from the study, so that a later stage can tell a change
    /// in the study from a choice of the caller's.
    pub fn departures(&mut self, overrides: &Overrides) {
        self.manifest.results.insert("overrides".into(), overrides.to_words().into());
    }

    /// How a manifest names one of the copies.
    pub fn copy_path(copy: &str) -> PathBuf {
        format!("{}{copy}", Manifest::INPUT).into()
    }

    /// Tells a finished stage's summary, and the notes that the caller has not had from the study.
    pub(super) fn tell(&self, finished: &Manifest, context: &Context) {
        let summary =
            if context.brief { finished.summary.lines().next().unwrap_or("") } else { &finished.summary };
        context.observer.summary(&format!("{summary}\n"));

        let mut notes = finished.notes.clone();
        notes.retain(|note| !self.manifest.notes.contains(note));
        context.observer.notes(&notes);
    }
}

/// The caller's departures from the study in a finished stage. `None` if another release made it.
pub(crate) fn recorded_overrides(folder: &RunFolder, finished: &Manifest) -> Option<Overrides> {
    if finished.program_version != env!("CARGO_PKG_VERSION") {
        return None;
    }
    let mut overrides = Overrides::from_words(&finished.get::<Option<Vec<String>>>("overrides")?)?;
    if let Some(copy) = overrides.priors.as_deref().and_then(Path::file_name) {
        overrides.priors = Some(folder.path.join(&finished.stage).join("inputs").join(copy));
    }
    Some(overrides)
}

/// Refuses to build on an earlier stage whose inputs are not the present ones.
pub(crate) fn require_current(
    earlier: &Manifest,
    present: &BTreeMap<String, String>,
    remedy: &str,
) -> Result<()> {
    let mut changed = Vec::new();
    for (name, hash) in present {
        if earlier.inputs.get(name).is_some_and(|then| then != hash) {
            changed.push(name);
        }
    }
    if !changed.is_empty() {
        refuse!(
            "inputs have changed since `{}` ran ({}), and the two will not be mixed; {remedy}",
            earlier.stage,
            list(changed)
        );
    }
    Ok(())
}

/// Refuses a job that would not fit in memory.
pub(crate) fn require_room(draws: usize, values_per_draw: usize) -> Result<()> {
    let most = (MOST_VALUES / (values_per_draw + 8) as f64) as usize;
    if draws > most {
        refuse!(
            "{draws} draws of this study would pass the limit of {MOST_VALUES} numbers in memory; ask for at most {most}"
        );
    }
    Ok(())
}
