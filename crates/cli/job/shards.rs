//! Finished shards, and whether they make a whole.

use epical_store::{Manifest, Result, RunFolder, refuse};

use crate::console::list;

pub const JOURNAL: &str = "batches.bin";

pub fn name(stage: &str, part: usize, parts: usize) -> String {
    format!("shards/{stage}-{part}-of-{parts}")
}

pub struct Shard {
    pub part: usize,
    pub parts: usize,
    pub manifest: Manifest,
}

/// A stage's finished shards whose files are whole.
pub fn finished(folder: &RunFolder, stage: &str) -> Result<Vec<Shard>> {
    let mut shards = Vec::new();
    for name in folder.stages_in("shards") {
        let numbers = name.strip_prefix(&format!("shards/{stage}-")).and_then(|rest| rest.split_once("-of-"));
        let Some((Ok(part), Ok(parts))) = numbers.map(|(part, parts)| (part.parse(), parts.parse())) else {
            continue;
        };
        match folder.manifest(&name)? {
            Some(manifest) if manifest.stage == name && folder.is_intact(&manifest)? => {
                shards.push(Shard { part, parts, manifest })
            }
            _ => crate::console::status(&format!(
                "warning: {name} is damaged or renamed, and counts as missing"
            )),
        }
    }
    Ok(shards)
}

/// What sets one shard apart from another.
fn differences(shard: &Shard, reference: &Shard) -> String {
    let (a, b) = (&shard.manifest, &reference.manifest);
    let plain = [
        ("number of shards", shard.parts != reference.parts),
        ("seed", a.seed != b.seed),
        ("version", a.program_version != b.program_version),
    ];
    let settings = a
        .settings
        .iter()
        .filter(|(name, value)| b.settings.get(*name) != Some(value))
        .map(|setting| &setting.0[..]);
    let inputs =
        a.inputs.iter().filter(|(name, hash)| b.inputs.get(*name) != Some(hash)).map(|input| &input.0[..]);
    list(plain.iter().filter(|found| found.1).map(|found| found.0).chain(settings).chain(inputs))
}

/// The shards that make one whole run, or an error that names those missing or mismatched.
pub fn whole(stage: &str, shards: Vec<Shard>) -> Result<Vec<Manifest>> {
    let kind = |shard: &Shard| (shard.parts, shard.manifest.fingerprint());
    let kinds: Vec<_> = shards.iter().map(kind).collect();
    let alike = |at: usize| kinds.iter().filter(|other| **other == kinds[at]).count();
    let Some(at) = (0..shards.len())
        .max_by_key(|&at| (alike(at) == shards[at].parts, alike(at), shards[at].manifest.finished))
    else {
        return Ok(Vec::new());
    };
    let reference = &shards[at];
    let (good, others): (Vec<&Shard>, Vec<&Shard>) =
        shards.iter().partition(|shard| kind(shard) == kinds[at]);
    let is_absent =
        |part: &usize| shards.iter().all(|shard| (shard.part, shard.parts) != (*part, reference.parts));
    let missing: Vec<String> =
        (1..=reference.parts).filter(is_absent).map(|part| format!("{part}/{}", reference.parts)).collect();
    let mut faults: Vec<String> = others
        .iter()
        .map(|shard| {
            format!(
                "shard {}/{} does not match shard {}/{} (it differs in: {})",
                shard.part,
                shard.parts,
                reference.part,
                reference.parts,
                differences(shard, reference)
            )
        })
        .collect();
    if !missing.is_empty() {
        faults.insert(0, format!("missing shards: {}", list(missing)));
    }
    if !faults.is_empty() {
        refuse!(
            "`{stage}` cannot be merged; run these shards again, or remove the ones under shards/ that are not wanted:\n  {}",
            faults.join("\n  ")
        );
    }
    Ok(good.into_iter().map(|shard| shard.manifest.clone()).collect())
}
