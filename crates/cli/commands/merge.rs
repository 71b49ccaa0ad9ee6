//! `epical merge`: repeats the shards' command, with every batch already answered.

use clap::Parser;
use epical_store::{Error, Result, RunFolder, STAGES, Stage, refuse};

use crate::args::Arguments;
use crate::job::shards;

pub fn run(folder: &RunFolder) -> Result<()> {
    let mut merged = false;
    for stage in STAGES {
        let whole = shards::whole(stage, shards::finished(folder, stage)?)?;
        let Some(first) = whole.first() else { continue };
        let mut words = first.command(&folder.path);
        if let Some(original) = first
            .results
            .get("original")
            .and_then(|path| path.as_str())
            .filter(|path| std::fs::exists(path).unwrap_or(false))
        {
            words.iter_mut().skip(2).take(1).for_each(|study| *study = original.to_owned());
        }
        words.extend(["--out".to_owned(), folder.path.display().to_string()]);
        let parsed = Arguments::try_parse_from(&words).ok().filter(|_| words[1] == stage);
        let command = parsed
            .ok_or_else(|| {
                Error::Input(format!("{} does not hold a command of this version of epical", first.stage))
            })?
            .command;
        crate::console::status(&format!("{stage}: merging {} shards", whole.len()));
        super::dispatch(command, Some(whole.clone()))?;
        whole.iter().try_for_each(|shard| Stage::begin(folder, &shard.stage)?.discard())?;
        merged = true;
    }
    if !merged {
        refuse!(
            "{} has no finished shards; either none has ended, or they are merged already",
            folder.path.display()
        );
    }
    Ok(())
}
