//! What a finished stage says about itself.

use std::collections::BTreeMap;
use std::path::{Component, Path};

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{Error, Result, refuse};

/// The version of the run folder's layout. Raise it when an older release could misread a new folder.
pub const FORMAT: u64 = 1;

/// SHA-256, in hexadecimal.
pub fn digest(bytes: impl AsRef<[u8]>) -> String {
    format!("{:x}", Sha256::digest(bytes))
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Label {
    pub text: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<String>,
}

/// Something that the reader of the results should know.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Note {
    pub warning: bool,
    pub text: String,
}

/// The study, as far as a report needs it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct About {
    pub name: String,
    pub title: String,
    pub description: String,
    /// The study file's name in the stage's `inputs` folder.
    pub file: String,
    pub time_unit: String,
    pub start: f64,
    pub switch: f64,
    pub end: f64,
    /// One or two sentences on the model and how it was solved.
    pub model: String,
    /// Graphviz text.
    pub diagram: String,
    pub diagram_caption: String,
    pub compartments: IndexMap<String, Label>,
    pub parameters: IndexMap<String, Label>,
    pub groups: IndexMap<String, Label>,
    pub outputs: IndexMap<String, Label>,
    pub outcomes: IndexMap<String, Label>,
    pub scenarios: IndexMap<String, Label>,
    /// The outcomes that compare a scenario with the status quo.
    pub comparisons: Vec<String>,
    /// The outcomes that summaries lead with.
    pub headline: Vec<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Manifest {
    pub format_version: u64,
    pub program_version: String,
    pub stage: String,
    /// Milliseconds since 1970.
    pub finished: u64,
    pub seed: Option<u64>,
    pub settings: serde_json::Map<String, serde_json::Value>,
    /// A hash of each input. An earlier stage that this one built on is an input under its own name.
    pub inputs: BTreeMap<String, String>,
    /// The subcommand and arguments that repeat the stage.
    pub arguments: Vec<String>,
    /// Figures that the stage found and that belong in no table.
    pub results: serde_json::Map<String, serde_json::Value>,
    pub notes: Vec<Note>,
    /// What the command printed.
    pub summary: String,
    pub study: About,
    /// A hash of each file that the stage wrote, by its path in the run folder.
    pub files: IndexMap<String, String>,
}

impl Manifest {
    /// Starts an argument that names a file in the stage's `inputs` folder.
    pub const INPUT: &str = "@inputs/";

    /// Equal for two runs of a stage just when they give the same results.
    pub fn fingerprint(&self) -> String {
        digest(serde_json::json!([self.program_version, self.seed, self.settings, self.inputs]).to_string())
    }

    /// A result or, failing that, a setting. One that is absent is the default of its type.
    pub fn get<T: serde::de::DeserializeOwned + Default>(&self, name: &str) -> T {
        self.results
            .get(name)
            .or(self.settings.get(name))
            .and_then(|value| T::deserialize(value).ok())
            .unwrap_or_default()
    }

    /// The words of the command that repeats the stage from its copy of the inputs, given the path
    /// of the run folder.
    pub fn command(&self, folder: &Path) -> Vec<String> {
        let inputs = folder.join(&self.stage).join("inputs");
        let word = |word: &String| match word.strip_prefix(Self::INPUT) {
            Some(file) => inputs.join(file).display().to_string(),
            None => word.clone(),
        };
        ["epical".to_owned()].into_iter().chain(self.arguments.iter().map(word)).collect()
    }

    pub(crate) fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        let foreign = |cause| {
            Error::Input(format!(
                "{} is not a manifest of epical's ({cause}); move it away, or use another folder",
                path.display()
            ))
        };
        let json: serde_json::Value =
            serde_json::from_slice(bytes).map_err(|cause| foreign(cause.to_string()))?;
        match json["format_version"].as_u64() {
            None => return Err(foreign("it has no format_version".into())),
            Some(version) if version > FORMAT => refuse!(
                "{} is in format {version}, and this epical reads formats up to {FORMAT}; use a newer epical",
                path.display()
            ),
            Some(_) => {}
        }
        // From the bytes again, since a `Value` sorts its keys and the order of `files` matters.
        let manifest: Self = serde_json::from_slice(bytes).map_err(|cause| foreign(cause.to_string()))?;
        // These paths are read, replaced and removed, so they must stay inside the folder.
        let is_inside =
            |file: &&String| Path::new(file).components().all(|part| matches!(part, Component::Normal(_)));
        if let Some(file) =
            manifest.files.keys().chain([&manifest.study.file, &manifest.stage]).find(|file| !is_inside(file))
        {
            return Err(foreign(format!("it names {file}, which is outside the run folder")));
        }
        Ok(manifest)
    }
}
