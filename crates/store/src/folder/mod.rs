//! A run folder: one subfolder for each finished stage, and `.epical` for work under way.

pub(crate) mod journal;
pub(crate) mod manifest;
pub(crate) mod stage;
mod system;

use std::fs;
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use sha2::{Digest, Sha256};

use crate::error::cannot;
use crate::{Manifest, Result, Stage, Table, digest, refuse};

/// The stages that hold results, each after any that it builds on.
pub const ALL_STAGES: &[&str] =
    &["simulate", "calibrate", "profile", "lhs", "prcc", "decide", "sweep", "sobol", "morris"];
/// Those of the first release. Its length is part of its type, so later ones are in [`ALL_STAGES`] alone.
pub const STAGES: [&str; 7] = ["simulate", "calibrate", "lhs", "prcc", "sweep", "sobol", "morris"];

#[derive(Clone, Debug)]
pub struct RunFolder {
    pub path: PathBuf,
}

/// Writes a file so that it is never seen half-written under its name.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut temporary = path.as_os_str().to_owned();
    temporary.push(format!(".{}.part", std::process::id()));
    let written =
        write_synced(Path::new(&temporary), bytes).and_then(|()| system::rename(temporary.as_ref(), path));
    written.inspect_err(|_| drop(fs::remove_file(&temporary))).map_err(cannot("write", path))
}

fn write_synced(path: &Path, bytes: &[u8]) -> std::io::Result<()> {
    let mut file = fs::File::create(path)?;
    file.write_all(bytes)?;
    system::sync(&file)
}

/// `None` if there is no such file.
fn hash_of(path: &Path) -> Result<Option<String>> {
    let mut hasher = Sha256::new();
    match fs::File::open(path).and_then(|mut file| std::io::copy(&mut file, &mut hasher)) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        copied => copied.map(|_| Some(format!("{:x}", hasher.finalize()))).map_err(cannot("read", path)),
    }
}

fn read_manifest(path: &Path) -> Result<Option<Manifest>> {
    match fs::read(path) {
        Err(cause) if matches!(cause.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => Ok(None),
        bytes => Manifest::parse(path, &bytes.map_err(cannot("read", path))?).map(Some),
    }
}

impl RunFolder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    fn manifest_path(&self, stage: &str) -> PathBuf {
        self.path.join(stage).join("manifest.json")
    }

    fn work(&self, stage: &str) -> PathBuf {
        self.path.join(".epical").join(stage.replace('/', "-"))
    }

    /// The manifest of a finished stage. If a kill cut short its last renames, they are made first.
    pub fn manifest(&self, stage: &str) -> Result<Option<Manifest>> {
        if self.work(stage).join(stage::READY).exists() {
            Stage::begin(self, stage)?;
        }
        read_manifest(&self.manifest_path(stage))
    }

    /// The names of the finished stages inside a subfolder, such as `shards/lhs-1-of-4`.
    pub fn stages_in(&self, subfolder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path.join(subfolder)).into_iter().flatten().flatten();
        let mut names: Vec<String> =
            entries.map(|entry| format!("{subfolder}/{}", entry.file_name().to_string_lossy())).collect();
        names.retain(|name| self.manifest_path(name).exists() || self.work(name).join(stage::READY).exists());
        names.sort();
        names
    }

    /// Whether a stage's files are all as it wrote them. Its CSV results are there to be edited.
    pub fn is_intact(&self, manifest: &Manifest) -> Result<bool> {
        for (file, written) in &manifest.files {
            let editable = file.ends_with(".csv") && !file.contains("/inputs/");
            if !hash_of(&self.path.join(file))?.is_some_and(|found| found == *written || editable) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// A Parquet file by its path in the folder, if the manifest lists it.
    pub fn table(&self, manifest: &Manifest, file: &str) -> Result<Option<Table>> {
        let (Some(written), path) = (manifest.files.get(file), self.path.join(file)) else { return Ok(None) };
        let bytes = fs::read(&path).map_err(cannot("read", &path))?;
        if digest(&bytes) != *written {
            refuse!("{} has changed since it was written; run `{}` again", path.display(), manifest.stage);
        }
        Table::from_parquet(&path.display().to_string(), bytes).map(Some)
    }
}
