//! What a stage is asked to do, and the checks that come before it starts.

use std::collections::BTreeMap;

use epical_store::{Manifest, Result, refuse};
use serde::Serialize;

use crate::console;
use crate::simulator::isa;
use crate::study::Study;
use crate::study::about::Uses;
use crate::study::source::Copies;

/// Draws times the numbers kept for each, which bounds a stage's memory.
const MOST_VALUES: f64 = 4e8;

/// All that decides a stage's results, gathered before it starts.
pub struct Request {
    pub manifest: Manifest,
    pub copies: Copies,
}

impl Request {
    pub fn bare(stage: &str) -> Self {
        let (program_version, arguments) = (env!("CARGO_PKG_VERSION").to_owned(), vec![stage.to_owned()]);
        Self {
            manifest: Manifest { stage: stage.to_owned(), program_version, arguments, ..Default::default() },
            copies: Copies::default(),
        }
    }

    pub fn new(stage: &str, study: &Study, uses: Uses) -> Result<Self> {
        let mut request = Self::bare(stage);
        request.copies = study.copies.clone();
        request.copies.0.insert(study.copy_name(), study.text.flattened());
        (request.manifest.study, request.manifest.inputs) = (study.about(), study.hashes(uses));
        request.manifest.notes = study.notes.iter().filter(|note| note.warning).cloned().collect();
        request.manifest.arguments.push(format!("{}{}", Manifest::INPUT, study.copy_name()));
        study.set.iter().for_each(|(name, value)| request.flag("--set", format!("{name}={value}")));
        request.setting("set", study.set.iter().cloned().collect::<BTreeMap<_, _>>());
        // Every vector set gives the same numbers. Scalar code rounds twice where they round once.
        request.setting("fused_arithmetic", isa()?.lanes() > 1);
        request.manifest.results.insert("instruction_set".into(), isa()?.name().into());
        if study.model.is_none() {
            // A program may need files that were not copied, so `merge` goes back to the original.
            let original = std::path::absolute(&study.text.location.path).unwrap_or_default();
            request.manifest.results.insert("original".into(), original.to_string_lossy().into());
        }
        Ok(request)
    }

    pub fn setting(&mut self, name: &str, value: impl Serialize) {
        self.manifest.settings.insert(name.to_owned(), serde_json::json!(value));
    }

    pub fn flag(&mut self, flag: &str, value: impl ToString) {
        self.manifest.arguments.extend([flag.to_owned(), value.to_string()]);
    }

    /// Records the draws and the seed.
    pub fn sampling(&mut self, draws: usize, seed: u64, values_per_draw: usize) -> Result<()> {
        require_room(draws, values_per_draw)?;
        self.setting("draws", draws);
        self.manifest.seed = Some(seed);
        if draws > 0 {
            self.flag("--draws", draws);
        }
        self.flag("--seed", seed);
        Ok(())
    }
}

/// Refuses to build on an earlier stage whose inputs are not the present ones.
pub fn require_current(earlier: &Manifest, present: &BTreeMap<String, String>, remedy: &str) -> Result<()> {
    let changed: Vec<&String> = present
        .iter()
        .filter(|(name, hash)| earlier.inputs.get(*name).is_some_and(|then| then != *hash))
        .map(|input| input.0)
        .collect();
    if !changed.is_empty() {
        refuse!(
            "inputs have changed since `{}` ran ({}), and the two will not be mixed; {remedy}",
            earlier.stage,
            console::list(changed)
        );
    }
    Ok(())
}

/// Refuses a job that would not fit in memory.
pub fn require_room(draws: usize, values_per_draw: usize) -> Result<()> {
    let most = (MOST_VALUES / (values_per_draw + 8) as f64) as usize;
    if draws > most {
        refuse!(
            "{draws} draws of this study would pass the limit of {MOST_VALUES} numbers in memory; ask for at most {most}"
        );
    }
    Ok(())
}
