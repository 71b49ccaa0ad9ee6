//! A study with everything that it names, read and checked before any work starts.

pub mod about;
pub mod bundled;
pub mod file;
mod load;
pub mod outcomes;
pub mod priors;
pub mod published;
pub mod source;
pub mod sweeps;
pub mod targets;

use epical_model::{Accumulation, Model};
use epical_sim::{Experiment, Probe, Tolerance};
use epical_store::{Error, Label, Note, Result, did_you_mean};

use file::StudyFile;
use source::{Copies, Text};

pub const STATUS_QUO: &str = "status_quo";

/// Looks a name up among the parameters, outputs, scenarios or outcomes.
type Finder = fn(&Study, &str) -> std::result::Result<usize, String>;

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

#[derive(Clone)]
pub struct Scenario {
    pub name: String,
    pub label: String,
    pub set: Vec<(usize, f64)>,
}

pub struct Study {
    pub name: String,
    pub file: StudyFile,
    pub text: Text,
    /// `None` when the study names a program.
    pub model: Option<(Model, Text)>,
    pub copies: Copies,
    /// Of the model or program and all its files.
    model_hash: String,
    pub notes: Vec<Note>,
    pub parameters: Vec<Parameter>,
    /// Held by the study's `[parameters]` or by `--set`, so never sampled or fitted.
    pub held: Vec<(usize, f64)>,
    /// What `--set` gave.
    pub set: Vec<(String, f64)>,
    pub priors: priors::Priors,
    pub outputs: Vec<Output>,
    /// The outputs that are kept over time, and the times.
    pub kept: Vec<usize>,
    pub times: Vec<f64>,
    pub targets: Vec<targets::Data>,
    pub validation: Vec<targets::Data>,
    /// The status quo is first.
    pub scenarios: Vec<Scenario>,
    pub outcomes: Vec<outcomes::Outcome>,
    pub headline: Vec<usize>,
    pub sweeps: Vec<sweeps::Sweep>,
    pub published: published::Published,
}

/// The position of a name among others, in any letter case if that leaves no doubt. The error is
/// the cause alone.
pub fn position<'n>(
    name: &str,
    what: &str,
    names: impl Iterator<Item = &'n String> + Clone,
) -> std::result::Result<usize, String> {
    let mut alike =
        names.clone().enumerate().filter(|(_, known)| known.eq_ignore_ascii_case(name)).map(|found| found.0);
    (names.clone().position(|known| known == name))
        .or_else(|| alike.next().filter(|_| alike.next().is_none()))
        .ok_or_else(|| format!("`{name}` is not {what}{}", did_you_mean(name, names)))
}

impl Study {
    pub fn parameter(&self, name: &str) -> std::result::Result<usize, String> {
        position(
            name,
            "a parameter or lever of the model",
            self.parameters.iter().map(|parameter| &parameter.name),
        )
    }

    pub fn output(&self, name: &str) -> std::result::Result<usize, String> {
        position(name, "an output of the model", self.outputs.iter().map(|output| &output.name))
    }

    pub fn scenario(&self, name: &str) -> std::result::Result<usize, String> {
        position(name, "a scenario of the study", self.scenarios.iter().map(|scenario| &scenario.name))
    }

    pub fn outcome(&self, name: &str) -> std::result::Result<usize, String> {
        position(name, "an outcome of the study", self.outcomes.iter().map(|outcome| &outcome.name))
    }

    /// The scenarios that `--scenario` names, or all of them.
    pub fn chosen_scenarios(&self, names: &[String]) -> Result<Vec<Scenario>> {
        let mut chosen =
            names.iter().map(|name| self.scenario(name).map_err(Error::Input)).collect::<Result<Vec<_>>>()?;
        chosen.sort_unstable();
        chosen.dedup();
        Ok(if chosen.is_empty() {
            self.scenarios.clone()
        } else {
            chosen.iter().map(|&at| self.scenarios[at].clone()).collect()
        })
    }

    /// The scenario that a sensitivity analysis looks at.
    pub fn analysed_scenario(&self, named: Option<&String>) -> Result<&Scenario> {
        match named.or(self.file.prcc.scenario.as_ref()) {
            Some(name) => Ok(&self.scenarios[self.scenario(name).map_err(Error::Input)?]),
            None => Ok(self.scenarios.get(1).unwrap_or(&self.scenarios[0])),
        }
    }

    /// A mistake in the study file, shown at the last of `keys`, each looked for after the one before.
    pub fn mistake(&self, keys: &[&str], cause: impl AsRef<str>) -> Error {
        let text = &self.text.text;
        let is_word = |c: char| c.is_alphanumeric() || c == '_';
        let mut span = 0..0;
        for key in keys.iter().filter(|key| !key.is_empty()) {
            let stands_alone = |&at: &usize| {
                let line = text[..at].rsplit('\n').next().unwrap_or("").trim_start();
                let is_prose = line.contains('#')
                    || ["title", "description", "note"].iter().any(|key| line.starts_with(key));
                at >= span.end
                    && !is_prose
                    && !text[..at].ends_with(is_word)
                    && !text[at + key.len()..].starts_with(is_word)
            };
            if let Some(at) = text.match_indices(key).map(|found| found.0).find(stands_alone) {
                span = at..at + key.len();
            }
        }
        self.text.mistake(span, cause.as_ref(), None)
    }

    /// Looks up a name from the study file, which stands under `keys`.
    fn named(&self, keys: &[&str], name: &str, find: Finder) -> Result<usize> {
        find(self, name).map_err(|cause| self.mistake(&[keys, &[name]].concat(), cause))
    }

    pub fn switch(&self) -> f64 {
        self.file.time.switch.unwrap_or(self.file.time.start)
    }

    pub fn seed(&self, given: Option<u64>) -> u64 {
        given.or(self.file.seed).unwrap_or(1)
    }

    pub fn calibrates(&self) -> bool {
        self.file.calibrate.is_some()
            || (!self.targets.is_empty() && self.priors.uncertain.iter().any(|prior| prior.row.fitted))
    }

    pub fn tolerance(&self) -> Tolerance {
        let (usual, asked) = (Tolerance::default(), &self.file.solver);
        Tolerance {
            relative: asked.tolerance.unwrap_or(usual.relative),
            floor: asked.floor.unwrap_or(usual.floor),
        }
    }

    /// The status quo alone, with nothing varied or read yet.
    pub fn experiment(&self, base: &[f64]) -> Experiment {
        let scenarios = vec![self.scenarios[0].set.clone()];
        Experiment {
            switch: self.switch(),
            tolerance: self.tolerance(),
            scenarios,
            ..Experiment::new(self.file.time.start, base.to_vec())
        }
    }

    /// The times at which an output is observed: its targets', or else the study's.
    pub fn observed_at(&self, output: usize) -> Vec<f64> {
        let data = self.targets.iter().chain(&self.validation).filter(|data| data.output == output);
        let times = distinct(data.flat_map(|data| &data.series.points).map(|point| point.time).collect());
        if times.is_empty() { self.times.clone() } else { times }
    }

    /// How to read an output at a time. `None` if an accumulated output has no value then.
    pub fn probe(&self, scenario: usize, output: usize, time: f64) -> Option<Probe> {
        let start = self.file.time.start;
        let since = match self.outputs[output].accumulation {
            None => None,
            Some(Accumulation::SinceStart) => Some(start),
            Some(Accumulation::Since(from)) => Some(from.min(time)),
            Some(Accumulation::Over(length)) => {
                Some(Some(tidy(time - length)).filter(|&from| from >= start)?)
            }
            Some(Accumulation::BetweenObservations) => {
                let times = self.observed_at(output);
                let at = times.iter().position(|&observed| observed == time)?;
                Some(at.checked_sub(1).map_or(start, |before| times[before]))
            }
        };
        Some(Probe { scenario, output, since, time })
    }
}

/// Rounds away the last digits, so that 0.1 + 0.2 is the same time as 0.3.
pub fn tidy(value: f64) -> f64 {
    format!("{value:.12e}").parse().unwrap_or(value)
}

pub fn distinct(mut times: Vec<f64>) -> Vec<f64> {
    times.sort_by(f64::total_cmp);
    times.dedup();
    times
}
