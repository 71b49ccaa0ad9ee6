//! What a stage says of its results: a summary, notes, and figures for the report.

use std::collections::BTreeMap;

use epical_calibrate::Response;
use epical_store::{Manifest, Note};
use serde::Serialize;

const MOST_REASONS: usize = 4;

#[derive(Default)]
pub(crate) struct Findings {
    lines: Vec<String>,
    notes: Vec<Note>,
    figures: serde_json::Map<String, serde_json::Value>,
}

/// How the draws of a stage went.
#[derive(Default)]
pub(crate) struct Tally {
    pub total: usize,
    pub stiff: usize,
    /// Each reason, with how many draws failed for it.
    pub failures: BTreeMap<String, usize>,
}

impl Tally {
    pub fn of<'r>(responses: impl IntoIterator<Item = &'r Response>) -> Self {
        let mut tally = Self::default();
        for response in responses {
            tally.total += 1;
            match response {
                Ok(reply) => tally.stiff += usize::from(reply.stiff),
                Err(reason) => *tally.failures.entry(reason.clone()).or_default() += 1,
            }
        }
        tally
    }

    pub fn failed(&self) -> usize {
        self.failures.values().sum()
    }

    /// The commonest reasons, without each draw's own time or log.
    pub fn reasons(&self) -> String {
        let mut kinds: BTreeMap<&str, usize> = BTreeMap::new();
        for (reason, count) in &self.failures {
            let details = ["; see ", "; at time "].iter().filter_map(|mark| reason.find(mark)).min();
            *kinds.entry(&reason[..details.unwrap_or(reason.len())]).or_default() += count;
        }
        let mut kinds: Vec<_> = kinds.into_iter().collect();
        kinds.sort_by_key(|&(_, count)| std::cmp::Reverse(count));
        kinds.truncate(MOST_REASONS);
        kinds.iter().map(|(reason, count)| format!("{count} × {reason}")).collect::<Vec<_>>().join("; ")
    }
}

/// Such as `0 failed`, for a summary.
impl std::fmt::Display for Tally {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} failed", self.failed())?;
        if self.stiff > 0 {
            write!(formatter, ", {} stiff and finished by the implicit solver", self.stiff)?;
        }
        Ok(())
    }
}

impl Findings {
    /// Adds to the summary.
    pub fn say(&mut self, lines: impl Into<String>) {
        self.lines.push(lines.into());
    }

    pub fn note(&mut self, text: impl Into<String>) {
        self.notes.push(Note { warning: false, text: text.into() });
    }

    pub fn warn(&mut self, text: impl Into<String>) {
        self.notes.push(Note { warning: true, text: text.into() });
    }

    #[cfg(test)]
    pub fn warnings(&self) -> impl Iterator<Item = &str> {
        self.notes.iter().filter(|note| note.warning).map(|note| note.text.as_str())
    }

    /// Keeps a figure that belongs in no table.
    pub fn record(&mut self, name: &str, value: impl Serialize) {
        self.figures.insert(name.to_owned(), serde_json::json!(value));
    }

    /// Records the failed and the stiff draws, and warns of the first.
    pub fn tally(&mut self, tally: &Tally) {
        let failed = tally.failed();
        if failed > 0 {
            self.warn(format!(
                "{failed} of {} draws failed and are left out: {}",
                tally.total,
                tally.reasons()
            ));
        }
        self.record("failed", failed);
        self.record("stiff", tally.stiff);
    }

    /// For work that keeps no stage: tells the notes and warnings alone.
    pub fn tell(&self, observer: &dyn crate::Observer) {
        observer.notes(&self.notes);
    }

    pub(super) fn add_to(self, manifest: &mut Manifest) {
        manifest.summary = self.lines.join("\n");
        manifest.notes.extend(self.notes);
        manifest.results.extend(self.figures);
    }
}
