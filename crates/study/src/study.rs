//! A study with everything that it names, and how to look things up in it.

use epical_model::{Accumulation, Model};
use epical_sim::{Experiment, Tolerance};
use epical_store::{Error, Label, Note, Result, did_you_mean};

use crate::file::StudyFile;
use crate::outcomes::Outcome;
use crate::priors::Priors;
use crate::published::Published;
use crate::scenarios::Scenario;
use crate::source::{Copies, Text};
use crate::sweeps::Sweep;
use crate::targets::Data;

pub const MOST_DRAWS: usize = 20_000_000;

/// Result files have columns of these names beside the parameters' and outcomes'.
pub(crate) const RESERVED: [&str; 11] = [
    "draw",
    "status",
    "loss",
    "accepted",
    "stage",
    "scenario",
    "time",
    "repeat",
    "log_likelihood",
    "sweep",
    "output",
];

/// A position, or the cause that there is none.
pub(crate) type Found = std::result::Result<usize, String>;

/// Looks a name up among the parameters, outputs, scenarios or outcomes.
pub(crate) type Finder = fn(&Study, &str) -> Found;

pub struct Parameter {
    pub name: String,
    pub label: Label,
    pub lever: bool,
    /// The width of a likelihood, which the model itself never sees.
    pub observation_only: bool,
}

pub struct Output {
    pub name: String,
    pub label: Label,
    pub accumulation: Option<Accumulation>,
}

/// A study whose files have all been read and checked.
pub struct Study {
    pub(crate) name: String,
    pub(crate) notes: Vec<Note>,
    /// Of the model or program and all its files.
    pub(crate) model_hash: String,
    /// Of what the caller's function answers in each scenario.
    pub(crate) function_in_scenarios: Option<String>,
    #[doc(hidden)]
    pub file: StudyFile,
    #[doc(hidden)]
    pub text: Text,
    /// `None` when the study names a program.
    #[doc(hidden)]
    pub model: Option<(Model, Text)>,
    /// The caller's function, where the study's `[program]` names one.
    #[doc(hidden)]
    pub function: Option<std::sync::Arc<dyn crate::mechanism::Function>>,
    #[doc(hidden)]
    pub copies: Copies,
    #[doc(hidden)]
    pub parameters: Vec<Parameter>,
    /// Held by the study's `[parameters]` or by the caller, so never sampled or fitted.
    #[doc(hidden)]
    pub held: Vec<(usize, f64)>,
    /// What the caller held.
    #[doc(hidden)]
    pub set: Vec<(String, f64)>,
    #[doc(hidden)]
    pub priors: Priors,
    #[doc(hidden)]
    pub constraints: Vec<crate::ties::Constraint>,
    /// The parameters that each condition holds.
    #[doc(hidden)]
    pub conditions: Vec<Vec<(usize, f64)>>,
    #[doc(hidden)]
    pub outputs: Vec<Output>,
    /// The outputs that are kept over time.
    #[doc(hidden)]
    pub kept: Vec<usize>,
    /// The times at which they are kept.
    #[doc(hidden)]
    pub times: Vec<f64>,
    #[doc(hidden)]
    pub targets: Vec<Data>,
    #[doc(hidden)]
    pub validation: Vec<Data>,
    /// The status quo is first.
    #[doc(hidden)]
    pub scenarios: Vec<Scenario>,
    #[doc(hidden)]
    pub outcomes: Vec<Outcome>,
    #[doc(hidden)]
    pub headline: Vec<usize>,
    #[doc(hidden)]
    pub sweeps: Vec<Sweep>,
    #[doc(hidden)]
    pub published: Published,
}

/// The position of a name among others, in any letter case if that leaves no doubt.
pub fn position<'n>(name: &str, what: &str, names: impl Iterator<Item = &'n String> + Clone) -> Found {
    if let Some(exact) = names.clone().position(|known| known == name) {
        return Ok(exact);
    }
    let mut alike = names
        .clone()
        .enumerate()
        .filter(|(_, known)| known.replace(' ', "").eq_ignore_ascii_case(&name.replace(' ', "")));
    match (alike.next(), alike.next()) {
        (Some((only, _)), None) => Ok(only),
        _ => Err(format!("`{name}` is not {what}{}", did_you_mean(name, names))),
    }
}

impl Study {
    /// The name of its file, or of its folder if the file is `study.toml`.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn title(&self) -> &str {
        self.file.title.as_deref().unwrap_or(&self.name)
    }

    /// What was assumed in reading it, and what looks wrong.
    pub fn notes(&self) -> &[Note] {
        &self.notes
    }

    /// Whether its model is an outside program.
    pub fn runs_a_program(&self) -> bool {
        self.model.is_none()
    }
}

#[doc(hidden)]
impl Study {
    pub fn parameter(&self, name: &str) -> Found {
        let names = self.parameters.iter().map(|parameter| &parameter.name);
        position(name, "a parameter or lever of the model", names)
    }

    pub fn output(&self, name: &str) -> Found {
        position(name, "an output of the model", self.outputs.iter().map(|output| &output.name))
    }

    pub fn scenario(&self, name: &str) -> Found {
        position(name, "a scenario of the study", self.scenarios.iter().map(|scenario| &scenario.name))
    }

    pub fn outcome(&self, name: &str) -> Found {
        position(name, "an outcome of the study", self.outcomes.iter().map(|outcome| &outcome.name))
    }

    /// A mistake in the study file, shown at the last of `keys`, each looked for after the one before.
    pub fn mistake(&self, keys: &[&str], cause: impl AsRef<str>) -> Error {
        self.text.mistake(self.text.find_keys(keys), cause.as_ref(), None)
    }

    /// Looks up a name from the study file, which stands under `keys`.
    pub(crate) fn named(&self, keys: &[&str], name: &str, find: Finder) -> Result<usize> {
        find(self, name).map_err(|cause| self.mistake(&[keys, &[name]].concat(), cause))
    }

    pub(crate) fn note(&mut self, text: String) {
        self.notes.push(Note { warning: false, text });
    }

    pub(crate) fn warn(&mut self, text: String) {
        self.notes.push(Note { warning: true, text });
    }

    /// The run folder of a caller who names none.
    pub fn usual_folder(&self) -> std::path::PathBuf {
        std::path::Path::new("runs").join(&self.name)
    }

    pub fn switch(&self) -> f64 {
        self.file.time.switch.unwrap_or(self.file.time.start)
    }

    pub fn seed(&self, given: Option<u64>) -> u64 {
        given.or(self.file.seed).unwrap_or(1)
    }

    pub fn calibrates(&self) -> bool {
        let has_fitted = self.priors.uncertain.iter().any(|prior| prior.row.fitted);
        self.file.calibrate.is_some() || (has_fitted && !self.targets.is_empty())
    }

    pub fn tolerance(&self) -> Tolerance {
        let usual = Tolerance::default();
        Tolerance {
            relative: self.file.solver.tolerance.unwrap_or(usual.relative),
            floor: self.file.solver.floor.unwrap_or(usual.floor),
        }
    }

    /// The status quo alone, with nothing varied or read yet.
    pub fn experiment(&self, base: &[f64]) -> Experiment {
        Experiment {
            switch: self.switch(),
            tolerance: self.tolerance(),
            scenarios: vec![self.scenarios[0].set.clone()],
            ..Experiment::new(self.file.time.start, base.to_vec())
        }
    }
}
