//! `epical init` and `epical list`: the bundled studies.

use std::path::Path;

use epical_store::{Error, Result, did_you_mean, refuse, write_whole};

use crate::console::{self, cells};
use crate::study::source::Location;
use crate::study::{Study, bundled};

fn load(name: &str) -> Result<Study> {
    Study::at(Location::bundled(name), name.to_owned(), &[])
}

pub fn run(dir: &Path, from: &str) -> Result<()> {
    if bundled::names().all(|name| name != from) {
        refuse!("`{from}` is not a bundled study{}", did_you_mean(from, bundled::names()));
    }
    let study = load(from)?;
    let mut files = study.copies.0;
    files.shift_insert(0, "study.toml".into(), study.text.flattened());
    if let Some(there) = files
        .keys()
        .map(|name| dir.join(name))
        .chain(dir.is_file().then(|| dir.to_owned()))
        .find(|path| path.exists())
    {
        refuse!("{} is already there, so nothing was written", there.display());
    }
    std::fs::create_dir_all(dir)
        .map_err(|cause| Error::Failed(format!("cannot create {}: {cause}", dir.display())))?;
    files.iter().try_for_each(|(name, bytes)| write_whole(&dir.join(name), bytes))?;
    console::result(&format!(
        "Wrote {} in {dir}.\nNext: epical run {dir}",
        console::list(files.keys()),
        dir = dir.display()
    ));
    Ok(())
}

pub fn list() -> Result<()> {
    let row = |name: &str| Ok(cells![name, load(name)?.file.title.unwrap_or_default()]);
    console::result(&console::columns(&bundled::names().map(row).collect::<Result<Vec<_>>>()?, 2));
    Ok(())
}
