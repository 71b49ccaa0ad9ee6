//! Finished shards, and whether they make a whole.

use epical_store::{Manifest, Result, refuse};
use epical_study::parts::list;

use crate::{Context, Event};

pub const JOURNAL: &str = "batches.bin";

pub fn name(stage: &str, part: usize, parts: usize) -> String {
    format!("shards/{stage}-{part}-of-{parts}")
}

/// The part and the number of parts in the name of one of a stage's shards.
fn numbers(stage: &str, name: &str) -> Option<(usize, usize)> {
    let (part, parts) = name.strip_prefix(&format!("shards/{stage}-"))?.split_once("-of-")?;
    Some((part.parse().ok()?, parts.parse().ok()?))
}

pub struct Shard {
    pub part: usize,
    pub parts: usize,
    pub fingerprint: String,
    manifest: Manifest,
}

impl Shard {
    fn belongs_with(&self, other: &Shard) -> bool {
        self.parts == other.parts && self.fingerprint == other.fingerprint
    }

    /// What sets it apart from another.
    fn differences(&self, other: &Shard) -> String {
        let (own, theirs) = (&self.manifest, &other.manifest);
        let mut differences = Vec::new();
        for (name, differs) in [
            ("number of shards", self.parts != other.parts),
            ("seed", own.seed != theirs.seed),
            ("version", own.program_version != theirs.program_version),
        ] {
            differences.extend(differs.then_some(name));
        }
        for (name, value) in &own.settings {
            differences.extend((theirs.settings.get(name) != Some(value)).then_some(&name[..]));
        }
        for (name, hash) in &own.inputs {
            differences.extend((theirs.inputs.get(name) != Some(hash)).then_some(&name[..]));
        }
        list(differences)
    }
}

/// A stage's finished shards whose files are whole.
pub fn finished(context: &Context, stage: &str) -> Result<Vec<Shard>> {
    let folder = &context.folder;
    let mut shards = Vec::new();
    for name in folder.stages_in("shards") {
        let Some((part, parts)) = numbers(stage, &name) else { continue };
        match folder.manifest(&name)? {
            Some(manifest) if manifest.stage == name && folder.is_intact(&manifest)? => {
                shards.push(Shard { part, parts, fingerprint: manifest.fingerprint(), manifest });
            }
            _ => context
                .observer
                .observe(Event::Warning(&format!("{name} is damaged or renamed, and counts as missing"))),
        }
    }
    Ok(shards)
}

/// The shards that make one whole run, or an error that names those missing or mismatched.
pub fn whole(stage: &str, shards: Vec<Shard>) -> Result<Vec<Manifest>> {
    // The run that is meant is a complete one, or else the largest, or else the latest.
    let standing = |shard: &&Shard| {
        let alike = shards.iter().filter(|other| shard.belongs_with(other)).count();
        (alike == shard.parts, alike, shard.manifest.finished)
    };
    let Some(reference) = shards.iter().max_by_key(standing) else { return Ok(Vec::new()) };
    let parts = reference.parts;

    let mut faults = Vec::new();
    let is_absent = |part: &usize| !shards.iter().any(|shard| (shard.part, shard.parts) == (*part, parts));
    let missing: Vec<String> = (1..=parts).filter(is_absent).map(|part| format!("{part}/{parts}")).collect();
    if !missing.is_empty() {
        faults.push(format!("missing shards: {}", list(missing)));
    }
    for shard in shards.iter().filter(|shard| !shard.belongs_with(reference)) {
        faults.push(format!(
            "shard {}/{} does not match shard {}/{parts} (it differs in: {})",
            shard.part,
            shard.parts,
            reference.part,
            shard.differences(reference)
        ));
    }
    if !faults.is_empty() {
        refuse!(
            "`{stage}` cannot be merged; run these shards again, or remove the ones under shards/ that are not wanted:\n  {}",
            faults.join("\n  ")
        );
    }
    Ok(shards.into_iter().map(|shard| shard.manifest).collect())
}
