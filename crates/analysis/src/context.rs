//! Where and how stages run. Nothing here changes a number.

use std::path::PathBuf;

use epical_store::{ALL_STAGES, Manifest, Result, RunFolder, Table, did_you_mean, refuse};

use crate::Observer;

/// A run folder, and how to work in it.
#[derive(Clone)]
pub struct Context<'a> {
    pub(crate) folder: RunFolder,
    pub(crate) observer: &'a dyn Observer,
    pub(crate) force: bool,
    pub(crate) placement: Placement,
    /// Tell only the first line of a summary.
    pub(crate) brief: bool,
}

/// Who does a stage's draws.
#[derive(Clone)]
pub(crate) enum Placement {
    Whole,
    /// Counted from 1.
    Shard {
        part: usize,
        parts: usize,
    },
    Slurm(Slurm),
    /// These finished shards have done them.
    Merge(Vec<Manifest>),
}

/// A request to run a stage as a Slurm job array.
#[derive(Clone, Debug)]
pub struct Slurm {
    pub(crate) shards: usize,
    pub(crate) program: PathBuf,
    pub(crate) arguments: Vec<String>,
    pub(crate) options: Vec<String>,
    pub(crate) throttle: Option<usize>,
}

impl Slurm {
    /// Each shard runs the `epical` at `program` with `arguments`, from the present working folder.
    /// `options` go to `sbatch`.
    pub fn new(shards: usize, program: PathBuf, arguments: Vec<String>, options: Vec<String>) -> Self {
        Self { shards, program, arguments, options, throttle: None }
    }

    /// Lets at most this many shards run at once.
    pub fn throttle(self, throttle: Option<usize>) -> Self {
        Self { throttle, ..self }
    }
}

impl<'a> Context<'a> {
    pub fn new(folder: impl Into<PathBuf>, observer: &'a dyn Observer) -> Result<Self> {
        let path = folder.into();
        if path.exists() && !path.is_dir() {
            refuse!("{} is a file, so it cannot be the run folder", path.display());
        }
        Ok(Self {
            folder: RunFolder::new(path),
            observer,
            force: false,
            placement: Placement::Whole,
            brief: false,
        })
    }

    /// Whether to run again even if the finished results could be reused.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Does only one part of each stage, counted from 1, for [`merge`](crate::merge) to join.
    pub fn shard(self, part: usize, parts: usize) -> Result<Self> {
        if !(1..=parts).contains(&part) {
            refuse!("there is no shard {part} of {parts}");
        }
        Ok(Self { placement: Placement::Shard { part, parts }, ..self })
    }

    /// Submits a stage's missing shards and their merge, in place of running it.
    pub fn slurm(self, slurm: Slurm) -> Self {
        Self { placement: Placement::Slurm(slurm), ..self }
    }

    /// A stored table by its name, such as `lhs/summary`.
    pub fn table(&self, name: &str) -> Result<Table> {
        let stage = name.split('/').next().unwrap_or(name);
        let table = match self.folder.manifest(stage)? {
            Some(manifest) => self.folder.table(&manifest, &format!("{name}.parquet"))?,
            None => None,
        };
        let Some(table) = table else {
            let others = did_you_mean(name, self.tables()?);
            refuse!("{} has no table {name}{others}", self.folder.path.display())
        };
        Ok(table)
    }

    /// The manifests of the finished stages, of which there must be some.
    #[doc(hidden)]
    pub fn finished(&self) -> Result<Vec<Manifest>> {
        let mut manifests = Vec::new();
        for &stage in ALL_STAGES {
            manifests.extend(self.folder.manifest(stage)?);
        }
        if manifests.is_empty() {
            let folder = self.folder.path.display();
            refuse!("{folder} holds no results; give a run folder, such as runs/rural-tbhiv");
        }
        Ok(manifests)
    }

    /// The names of the stored tables.
    pub fn tables(&self) -> Result<Vec<String>> {
        let mut names = Vec::new();
        for manifest in self.finished()? {
            let results = manifest.files.keys().filter(|file| !file.contains("/inputs/"));
            names.extend(results.filter_map(|file| file.strip_suffix(".parquet")).map(String::from));
        }
        Ok(names)
    }

    /// Whether this process does all of a stage by itself.
    pub(crate) fn is_whole(&self) -> bool {
        matches!(self.placement, Placement::Whole)
    }
}
