//! The caller's changes to a study's settings, and the words in which a manifest keeps them.

use std::path::PathBuf;

use epical_store::{ReadOptions, Result, refuse};
use epical_study::parts::{MOST_DRAWS, word_for};
use epical_study::{Fitted, Method, Rule};

/// Settings that win over the study's. Each stage looks at those that concern it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Overrides {
    /// For `sobol` and `morris`, blocks of draws.
    pub draws: Option<usize>,
    /// In `run`, the draws of `lhs` alone.
    pub lhs_draws: Option<usize>,
    pub seed: Option<u64>,
    pub method: Option<Method>,
    pub rule: Option<Rule>,
    /// Stop after the random search.
    pub no_refine: bool,
    pub fitted: Option<Fitted>,
    /// The scenarios to run, or the one to analyse.
    pub scenarios: Vec<String>,
    /// A priors table, in place of the study's or the calibrated one.
    pub priors: Option<PathBuf>,
    /// The study's sweeps to run.
    pub sweeps: Vec<String>,
    /// A sweep of the caller's own: `NAME=V1,V2,...` or `NAME=FROM:TO:COUNT` for each name.
    pub vary: Vec<String>,
    /// Try every combination of `vary`.
    pub grid: bool,
    /// A table of published coefficients for `prcc`.
    pub compare: Option<PathBuf>,
    /// What a unit of effect is worth, for `decide`.
    pub thresholds: Vec<f64>,
    /// Parameters whose information `decide` is to value together, by the name of each group.
    pub groups: Vec<(String, Vec<String>)>,
    /// Whether less of the effect is better.
    pub harm: Option<bool>,
    /// How to read a table that the caller names.
    pub read: ReadOptions,
}

fn parsed<T: serde::de::DeserializeOwned>(word: &str) -> Option<T> {
    serde_json::from_value(word.into()).ok()
}

impl Overrides {
    /// Refuses a number of draws that no stage could use.
    pub(crate) fn checked_draws(&self) -> Result<Option<usize>> {
        if self.draws.is_some_and(|draws| !(1..=MOST_DRAWS).contains(&draws)) {
            refuse!("draws must be from 1 to the limit of {MOST_DRAWS}");
        }
        Ok(self.draws)
    }

    /// The one scenario that a sensitivity analysis is to look at, if the caller chose.
    pub(crate) fn one_scenario(&self) -> Result<Option<&String>> {
        if self.scenarios.len() > 1 {
            refuse!("a sensitivity analysis looks at one scenario, and {} are named", self.scenarios.len());
        }
        Ok(self.scenarios.first())
    }

    /// As format 1 stores them, which is also how a reader of the report would type them.
    pub(crate) fn to_words(&self) -> Vec<String> {
        let mut words = Vec::new();
        let mut add = |name: &str, values: &mut dyn Iterator<Item = String>| {
            for value in values {
                words.extend([format!("--{name}"), value]);
            }
        };
        add("method", &mut self.method.iter().map(word_for));
        add("draws", &mut self.draws.iter().map(usize::to_string));
        add("seed", &mut self.seed.iter().map(u64::to_string));
        add("rule", &mut self.rule.iter().map(word_for));
        add("fitted", &mut self.fitted.iter().map(word_for));
        add("scenario", &mut self.scenarios.iter().cloned());
        add("name", &mut self.sweeps.iter().cloned());
        add("vary", &mut self.vary.iter().cloned());
        add("priors", &mut self.priors.iter().map(|path| path.display().to_string()));
        add("compare", &mut self.compare.iter().map(|path| path.display().to_string()));
        add("threshold", &mut self.thresholds.iter().map(f64::to_string));
        add("group", &mut self.groups.iter().map(|(name, members)| format!("{name}={}", members.join(","))));
        for (name, value) in serde_json::json!(self.read).as_object().into_iter().flatten() {
            add(name, &mut value.as_str().map(String::from).into_iter());
        }
        words.extend(self.no_refine.then(|| "--no-refine".to_owned()));
        words.extend(self.grid.then(|| "--grid".to_owned()));
        words.extend((self.harm == Some(true)).then(|| "--harm".to_owned()));
        words
    }

    /// The overrides of a stage that runs the model. `None` if the words are not of this release.
    pub(crate) fn from_words(words: &[String]) -> Option<Self> {
        let mut overrides = Self::default();
        let mut words = words.iter();
        while let Some(word) = words.next() {
            match word.strip_prefix("--")? {
                "no-refine" => overrides.no_refine = true,
                "grid" => overrides.grid = true,
                "method" => overrides.method = Some(parsed(words.next()?)?),
                "draws" => overrides.draws = Some(words.next()?.parse().ok()?),
                "seed" => overrides.seed = Some(words.next()?.parse().ok()?),
                "rule" => overrides.rule = Some(parsed(words.next()?)?),
                "fitted" => overrides.fitted = Some(parsed(words.next()?)?),
                "scenario" => overrides.scenarios.push(words.next()?.clone()),
                "name" => overrides.sweeps.push(words.next()?.clone()),
                "vary" => overrides.vary.push(words.next()?.clone()),
                "priors" => overrides.priors = Some(words.next()?.into()),
                // Held values are part of the study, and the manifest has them as a setting.
                "set" => _ = words.next()?,
                _ => return None,
            }
        }
        Some(overrides)
    }
}
