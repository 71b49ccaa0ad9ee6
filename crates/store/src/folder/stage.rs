//! Writing a stage so that a kill at any moment leaves the old results or the new ones.
//!
//! New files are written under numbers in the work folder. Then their manifest is put beside them,
//! which is the moment of no return. Only renames are left, and whoever opens the stage next
//! finishes any that a kill cut short.

use std::fs::{self, File};
use std::io::BufWriter;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use indexmap::IndexMap;

use super::{RunFolder, hash_of, read_manifest, system, write_synced, write_whole};
use crate::error::cannot;
use crate::{Error, FORMAT, Journal, Manifest, ParquetWriter, Result, Table, digest, refuse};

pub(super) const READY: &str = "ready";

/// The sole right to write one stage, held until it is dropped or the process dies.
pub struct Stage {
    folder: RunFolder,
    name: String,
    work: PathBuf,
    /// Paths in the run folder and their hashes, in the order of their numbers.
    files: IndexMap<String, String>,
    /// The stage as it was last finished.
    pub earlier: Option<Manifest>,
    _lock: File,
}

impl Stage {
    pub fn begin(folder: &RunFolder, name: &str) -> Result<Self> {
        // A folder that this release cannot read is refused before anything is written in it.
        read_manifest(&folder.manifest_path(name))?;
        let work = folder.work(name);
        fs::create_dir_all(&work).map_err(cannot("write in", &folder.path))?;
        let Some(lock) = system::lock(&work)? else {
            return Err(Error::Failed(format!(
                "another epical is writing `{name}` in {}; wait for it, or use another --out",
                folder.path.display()
            )));
        };
        let earlier = read_manifest(&folder.manifest_path(name))?;
        let mut stage = Self {
            folder: folder.clone(),
            name: name.to_owned(),
            work,
            files: IndexMap::new(),
            earlier,
            _lock: lock,
        };
        if let Some(ready) = read_manifest(&stage.work.join(READY))? {
            stage.install(ready)?;
        }
        stage.sweep(&["part"]);
        Ok(stage)
    }

    /// Removes work files with these endings. One that stays does no harm.
    fn sweep(&self, endings: &[&str]) {
        for path in fs::read_dir(&self.work).into_iter().flatten().flatten().map(|entry| entry.path()) {
            if endings.iter().any(|ending| path.extension() == Some(ending.as_ref())) {
                let _ = fs::remove_file(path);
            }
        }
    }

    /// The record of the work done so far toward results with this fingerprint.
    pub fn journal(&self, fingerprint: &str) -> Result<Journal> {
        Journal::open(&self.work.join(format!("{fingerprint}.journal")))
    }

    fn part(&self, number: usize) -> PathBuf {
        self.work.join(format!("{number}.part"))
    }

    /// Adds a file by its path in the run folder.
    pub fn write_at(&mut self, file: &str, bytes: &[u8]) -> Result<()> {
        let (number, _) = self.files.insert_full(file.to_owned(), digest(bytes));
        write_synced(&self.part(number), bytes).map_err(cannot("write", &self.folder.path.join(file)))
    }

    /// Adds a file in the stage's own folder.
    pub fn write(&mut self, file: &str, bytes: &[u8]) -> Result<()> {
        self.write_at(&format!("{}/{file}", self.name), bytes)
    }

    pub fn write_table(&mut self, file: &str, table: &Table) -> Result<()> {
        self.write(file, &table.to_parquet(file)?)
    }

    /// Adds a Parquet file that comes in pieces with the columns of `shape`.
    pub fn write_tables(
        &mut self,
        file: &str,
        shape: &Table,
        pieces: impl Iterator<Item = Table>,
    ) -> Result<()> {
        let file = format!("{}/{file}", self.name);
        let (part, shown) = (self.part(self.files.len()), self.folder.path.join(&file));
        let sink = BufWriter::new(File::create(&part).map_err(cannot("write", &shown))?);
        let mut writer = ParquetWriter::new(sink, &shown.display().to_string(), shape)?;
        for piece in pieces {
            writer.write(&piece)?;
        }
        let written = writer.finish()?.into_inner().map_err(cannot("write", &shown))?;
        system::sync(&written).map_err(cannot("write", &shown))?;
        self.files.insert(file, hash_of(&part)?.unwrap_or_default());
        Ok(())
    }

    fn written_before(&self, file: &str) -> Option<&String> {
        self.earlier.as_ref()?.files.get(file)
    }

    /// Replaces the earlier results. Returns the new manifest, and the new names of any files that
    /// the user had edited, which are kept.
    pub fn commit(mut self, mut manifest: Manifest) -> Result<(Manifest, Vec<PathBuf>)> {
        for (file, hash) in &self.files {
            let path = self.folder.path.join(file);
            if self.written_before(file).is_none() && hash_of(&path)?.is_some_and(|found| found != *hash) {
                refuse!(
                    "{} was not written by epical, and is in the way; move it and run the command again",
                    path.display()
                );
            }
        }
        manifest.format_version = FORMAT;
        manifest.files = std::mem::take(&mut self.files);
        manifest.finished = SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_millis() as u64);
        let json = serde_json::to_vec_pretty(&manifest).map_err(|cause| Error::Failed(cause.to_string()))?;
        write_whole(&self.work.join(READY), &json)?;
        Ok((manifest.clone(), self.install(manifest)?))
    }

    /// Makes the renames. Safe to repeat from any point.
    fn install(&mut self, manifest: Manifest) -> Result<Vec<PathBuf>> {
        let mut kept = Vec::new();
        let rename = |from: &Path, to: &Path| {
            to.parent()
                .map_or(Ok(()), fs::create_dir_all)
                .and_then(|()| system::rename(from, to))
                .map_err(cannot("write", to))
        };
        for (number, (file, hash)) in
            manifest.files.iter().enumerate().filter(|(number, _)| self.part(*number).exists())
        {
            let path = self.folder.path.join(file);
            if hash_of(&path)?
                .is_some_and(|found| found != *hash && Some(&found) != self.written_before(file))
            {
                let ending = path.extension().unwrap_or_default().to_string_lossy();
                let aside = (1..)
                    .map(|count| path.with_extension(format!("edited-{count}.{ending}")))
                    .find(|aside| !aside.exists());
                rename(&path, kept.push_mut(aside.unwrap_or_default()))?;
            }
            rename(&self.part(number), &path)?;
        }
        self.remove_earlier(|file| !manifest.files.contains_key(file))?;
        self.sweep(&["journal"]);
        rename(&self.work.join(READY), &self.folder.manifest_path(&self.name))?;
        self.earlier = Some(manifest);
        Ok(kept)
    }

    /// Removes the chosen files of the earlier results, unless the user has edited them.
    fn remove_earlier(&self, chosen: impl Fn(&str) -> bool) -> Result<()> {
        for (file, hash) in
            self.earlier.iter().flat_map(|earlier| &earlier.files).filter(|(file, _)| chosen(file))
        {
            let path = self.folder.path.join(file);
            if hash_of(&path)?.as_ref() == Some(hash) {
                fs::remove_file(&path).map_err(cannot("remove", &path))?;
            }
        }
        Ok(())
    }

    /// Removes the finished stage. Folders go only if nothing of the user's is in them.
    pub fn discard(self) -> Result<()> {
        let manifest = self.folder.manifest_path(&self.name);
        self.remove_earlier(|_| true)?;
        fs::remove_file(&manifest).map_err(cannot("remove", &manifest))?;
        let inputs = self.folder.path.join(&self.name).join("inputs");
        inputs
            .ancestors()
            .take_while(|folder| *folder != self.folder.path)
            .for_each(|folder| drop(fs::remove_dir(folder)));
        Ok(())
    }
}

impl Drop for Stage {
    /// Frees the space of an unfinished write, which matters most when the disk is full.
    fn drop(&mut self) {
        if !self.work.join(READY).exists() {
            self.sweep(&["part"]);
        }
    }
}
