//! The studies that are built into the program, with their files.

use std::path::Path;

use epical_store::{Error, Result, did_you_mean, refuse, write_whole};

use crate::source::Location;
use crate::study::Study;

macro_rules! embed {
    ($($path:literal),+ $(,)?) => {
        [$(($path, include_bytes!(concat!("../", env!("EPICAL_BUNDLED"), "/", $path)).as_slice())),+]
    };
}

const FILES: &[(&str, &[u8])] = &embed![
    "runs/boarding-school.toml",
    "models/boarding-school.epi",
    "priors/boarding-school.csv",
    "targets/boarding-school.csv",
    "runs/tb-costs.toml",
    "models/tb-costs.epi",
    "priors/tb-costs.csv",
    "runs/rural-tbhiv.toml",
    "runs/rural-tbhiv-s3.toml",
    "models/rural-tbhiv.epi",
    "priors/rural-tbhiv.csv",
    "targets/rural-tbhiv.csv",
    "targets/rural-tbhiv-validation.csv",
    "targets/rural-tbhiv-published.csv",
    "targets/rural-tbhiv-s3.csv",
    "runs/india-xpert.toml",
    "models/india-xpert.epi",
    "priors/india-xpert.csv",
    "targets/india-xpert.csv",
    "targets/india-xpert-published.csv",
    "runs/culture-dst.toml",
    "models/culture-dst.epi",
    "priors/culture-dst.csv",
    "targets/culture-dst.csv",
    "targets/culture-dst-published.csv",
    "runs/adolescent-ipt.toml",
    "models/adolescent-ipt.epi",
    "priors/adolescent-ipt.csv",
    "targets/adolescent-ipt.csv",
    "targets/adolescent-ipt-s3.csv",
    "targets/adolescent-ipt-validation.csv",
    "targets/adolescent-ipt-published.csv",
];

pub fn names() -> impl Iterator<Item = &'static str> {
    FILES.iter().filter_map(|(path, _)| path.strip_prefix("runs/")?.strip_suffix(".toml"))
}

/// `path` is from the root of the repository.
pub(crate) fn file(path: &str) -> Option<&'static [u8]> {
    FILES.iter().find(|file| file.0 == path).map(|file| file.1)
}

/// A bundled study, even if a file or folder here has its name.
pub fn open(name: &str) -> Result<Study> {
    if names().all(|known| known != name) {
        refuse!("`{name}` is not a bundled study{}", did_you_mean(name, names()));
    }
    Study::at(Location::bundled(name), name.to_owned(), &[])
}

/// Writes a bundled study into a folder, to be edited there. Returns the names of the files.
pub fn copy(name: &str, folder: &Path) -> Result<Vec<String>> {
    let study = open(name)?;
    let mut files = study.copies.0;
    files.shift_insert(0, "study.toml".into(), study.text.flattened());

    let mut needed: Vec<_> = files.keys().map(|name| folder.join(name)).collect();
    if folder.is_file() {
        needed.push(folder.to_owned());
    }
    if let Some(there) = needed.iter().find(|path| path.exists()) {
        refuse!("{} is already there, so nothing was written", there.display());
    }

    std::fs::create_dir_all(folder)
        .map_err(|cause| Error::Failed(format!("cannot create {}: {cause}", folder.display())))?;
    for (name, bytes) in &files {
        write_whole(&folder.join(name), bytes)?;
    }
    Ok(files.into_keys().collect())
}
