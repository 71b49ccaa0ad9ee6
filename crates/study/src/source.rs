//! Where a study's files come from, and a copy of them all that works in one flat folder.

use std::collections::HashMap;
use std::ops::Range;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use epical_store::{Error, Note, ReadOptions, Result, Sheet, did_you_mean, read_file, read_text, refuse};
use indexmap::IndexMap;

use crate::bundled;
use crate::words::at_place;

/// Files that a caller holds in memory, by their names.
pub type HeldFiles = Arc<HashMap<String, Vec<u8>>>;

/// A file on disk, among the bundled ones, or in memory.
#[derive(Clone)]
pub struct Location {
    pub path: PathBuf,
    pub bundled: bool,
    /// These stand in front of any files of their names on disk.
    held: HeldFiles,
}

impl Location {
    /// A study by what was typed for it, with its name.
    pub fn of_study(typed: &str) -> Result<(Self, String)> {
        let path = Path::new(typed);
        let path = if path.is_dir() { path.join("study.toml") } else { path.to_owned() };
        if !path.exists() {
            if bundled::names().any(|name| name == typed) {
                return Ok((Self::bundled(typed), typed.to_owned()));
            }
            if Path::new(typed).extension().is_some()
                || typed.contains(std::path::is_separator)
                || Path::new(typed).is_dir()
            {
                refuse!("there is no file {}", path.display());
            }
            refuse!(
                "`{typed}` is neither a file nor a bundled study{}",
                did_you_mean(typed, bundled::names())
            );
        }

        let whole = path.canonicalize().unwrap_or_else(|_| path.clone());
        let stem =
            path.file_stem().filter(|stem| *stem != "study").or(whole.parent().and_then(Path::file_name));
        let name = stem.map_or("study".into(), |stem| stem.to_string_lossy().into_owned());
        Ok((Self::on_disk(&path), name))
    }

    pub fn bundled(study: &str) -> Self {
        Self { path: format!("runs/{study}.toml").into(), bundled: true, held: HeldFiles::default() }
    }

    pub fn on_disk(path: &Path) -> Self {
        Self::among(path, HeldFiles::default())
    }

    pub fn among(path: &Path, held: HeldFiles) -> Self {
        Self { path: path.to_owned(), bundled: false, held }
    }

    pub fn exists(&self) -> bool {
        self.bundled || self.held.contains_key(&self.name()) || self.path.is_file()
    }

    pub fn name(&self) -> String {
        self.path.display().to_string()
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new("."))
    }

    /// The file that this one names by a relative path.
    pub fn beside(&self, relative: &str) -> Self {
        let mut path = self.path.parent().unwrap_or(Path::new("")).to_owned();
        for part in Path::new(&relative.replace('\\', "/")).components() {
            match part {
                Component::ParentDir if self.bundled => _ = path.pop(),
                part => path.push(part),
            }
        }
        Self { path, ..self.clone() }
    }

    pub fn read(&self) -> Result<Vec<u8>> {
        if let Some(bytes) = self.held.get(&self.name()) {
            return Ok(bytes.clone());
        }
        if !self.bundled {
            return read_file(&self.path);
        }
        let found = bundled::file(&self.name().replace('\\', "/"));
        found
            .map(<[u8]>::to_vec)
            .ok_or_else(|| Error::Input(format!("there is no bundled file {}", self.name())))
    }
}

/// A text file that names others.
pub struct Text {
    pub location: Location,
    pub text: String,
    /// Quoted paths, with the names of their copies.
    renamed: Vec<(Range<usize>, String)>,
}

impl Text {
    pub fn read(location: Location) -> Result<Self> {
        let (text, _) = read_text(&location.name(), &location.read()?, None)?;
        Ok(Self { location, text, renamed: Vec::new() })
    }

    pub fn mistake(&self, span: Range<usize>, message: &str, help: Option<&str>) -> Error {
        Error::Input(at_place(&self.location.name(), &self.text, span, message, help))
    }

    /// Where the last of `keys` stands in TOML text, each looked for after the one before. A key
    /// that is not there is passed over.
    pub fn find_keys(&self, keys: &[&str]) -> Range<usize> {
        let mut span = 0..0;
        for key in keys.iter().filter(|key| !key.is_empty()) {
            let mut places = self.text.match_indices(key).map(|(at, _)| at..at + key.len());
            if let Some(found) = places.find(|place| place.start >= span.end && self.is_key(place)) {
                span = found;
            }
        }
        span
    }

    /// Whether these bytes are a whole word, outside comments and prose.
    fn is_key(&self, place: &Range<usize>) -> bool {
        let (before, after) = (&self.text[..place.start], &self.text[place.end..]);
        let line = before.rsplit('\n').next().unwrap_or("").trim_start();
        let is_prose =
            line.contains('#') || ["title", "description", "note"].iter().any(|key| line.starts_with(key));
        let is_letter = |c: char| c.is_alphanumeric() || c == '_';
        !is_prose && !before.ends_with(is_letter) && !after.starts_with(is_letter)
    }

    pub fn rename(&mut self, span: Range<usize>, copy: &str) {
        self.renamed.push((span, format!("\"{copy}\"")));
    }

    /// The text with each path pointing at the copy.
    pub fn flattened(&self) -> Vec<u8> {
        let (mut text, mut renamed) = (self.text.clone(), self.renamed.clone());
        renamed.sort_by_key(|(span, _)| std::cmp::Reverse(span.start));
        for (span, name) in renamed {
            text.replace_range(span, &name);
        }
        text.into_bytes()
    }
}

/// Copies of the files that were read, by their names in a flat folder.
#[derive(Clone, Default)]
pub struct Copies(pub IndexMap<String, Vec<u8>>);

/// The last part of a path, fit to stand between quotes.
fn last_part(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().replace(['"', '\\'], "_")
}

impl Copies {
    /// Returns the name of the copy. Two files of one name are told apart by their folders.
    pub fn add(&mut self, location: &Location, bytes: Vec<u8>) -> String {
        let file = last_part(&location.path);
        let folder = location.path.parent().map(last_part).unwrap_or_default();

        let mut plain = vec![file.clone(), format!("{folder}-{file}")];
        if location.bundled {
            // Bundled files are named after their study, and their copies after what they are.
            plain
                .insert(0, if folder == "models" { "model.epi".to_owned() } else { format!("{folder}.csv") });
        }
        let numbered = (2..).map(|count| format!("{count}-{file}"));
        let name =
            plain.into_iter().chain(numbered).find(|name| self.is_free(name, &bytes)).unwrap_or_default();
        self.0.insert(name.clone(), bytes);
        name
    }

    /// Whether a name can hold these bytes, on a file system that ignores letter case too.
    fn is_free(&self, name: &str, bytes: &[u8]) -> bool {
        let mut alike = self.0.iter().filter(|(other, _)| other.eq_ignore_ascii_case(name));
        alike.all(|(other, held)| other == name && held == bytes)
    }

    /// Reads and copies a table. Returns it with the name of the copy.
    pub fn sheet(
        &mut self,
        location: &Location,
        options: &ReadOptions,
        expected: &[&str],
        notes: &mut Vec<Note>,
    ) -> Result<(Sheet, String)> {
        let bytes = location.read()?;
        let sheet = Sheet::read(&location.name(), &bytes, options, expected)?;
        notes.extend(sheet.notes.iter().map(|text| Note { warning: false, text: text.clone() }));
        Ok((sheet, self.add(location, bytes)))
    }
}
