//! The keys of a study file.

use epical_store::targets::{Length, Place, Weeks};
use epical_store::{Censored, DateOrder, Decimal, Percent, ReadOptions};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};
use toml::Spanned;

/// A path keeps its place in the text, so that a copy of the study can point at copies of its files.
pub type FilePath = Spanned<String>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StudyFile {
    pub title: Option<String>,
    #[serde(default)]
    pub description: String,
    pub model: Option<FilePath>,
    pub program: Option<Program>,
    pub priors: Option<FilePath>,
    pub seed: Option<u64>,
    /// The outputs that are kept over time.
    pub outputs: Option<Vec<String>>,
    /// The outcomes that summaries and sensitivity analyses cover.
    pub headline: Option<Vec<String>>,
    pub time: Time,
    #[serde(default)]
    pub solver: Solver,
    #[serde(default)]
    pub read: ReadOptions,
    #[serde(default)]
    pub parameters: IndexMap<String, f64>,
    #[serde(default)]
    pub constraints: Vec<String>,
    #[serde(default)]
    pub correlations: Vec<Correlation>,
    #[serde(default)]
    pub conditions: IndexMap<String, IndexMap<String, f64>>,
    #[serde(default)]
    pub targets: Vec<Targets>,
    #[serde(default)]
    pub validation: Vec<Targets>,
    #[serde(default)]
    pub series: IndexMap<String, Series>,
    #[serde(default)]
    pub scenarios: IndexMap<String, Scenario>,
    #[serde(default)]
    pub outcomes: IndexMap<String, Outcome>,
    pub calibrate: Option<Calibrate>,
    #[serde(default)]
    pub smc: Smc,
    #[serde(default)]
    pub lhs: Lhs,
    #[serde(default)]
    pub prcc: Prcc,
    pub decide: Option<Decide>,
    pub sobol: Option<Blocks>,
    pub morris: Option<Blocks>,
    #[serde(default)]
    pub sweeps: IndexMap<String, Sweep>,
    #[serde(default)]
    pub published: Published,
}

/// A table of the study file, in which every key may be left out and no other is allowed.
macro_rules! section {
    ($($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $field:ident: $type:ty),+ $(,)? })+) => {$(
        $(#[$about])*
        #[derive(Clone, Default, Deserialize, Serialize)]
        #[serde(default, deny_unknown_fields)]
        pub struct $name { $($(#[$doc])* pub $field: $type),+ }
    )+};
}

#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub struct Time {
    pub start: f64,
    pub switch: Option<f64>,
    pub end: f64,
    pub unit: Option<String>,
    /// A TOML date or its text.
    pub origin: Option<toml::Value>,
    pub first: Option<f64>,
    pub every: Option<f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Targets {
    pub file: FilePath,
    pub country: Option<toml::Value>,
    #[serde(default, rename = "where")]
    pub filters: IndexMap<String, toml::Value>,
    #[serde(default)]
    pub series: IndexMap<String, String>,
    pub time: Option<String>,
    #[serde(default)]
    pub scale: IndexMap<String, f64>,
    /// Each a number or a date.
    pub from: Option<toml::Value>,
    pub to: Option<toml::Value>,
    #[serde(default)]
    pub offset: f64,
    pub source: Option<String>,
    pub condition: Option<String>,
    pub output: Option<String>,
    pub weeks: Option<Weeks>,
    pub period: Option<Length>,
    pub place: Option<Place>,
    #[serde(default)]
    pub sum: bool,
    #[serde(default)]
    pub cumulative: bool,
    sheet: Option<String>,
    encoding: Option<String>,
    decimal: Option<Decimal>,
    dates: Option<DateOrder>,
    censored: Option<Censored>,
    percent: Option<Percent>,
}

impl Targets {
    pub fn options(&self) -> ReadOptions {
        let Self { decimal, dates, censored, percent, .. } = *self;
        ReadOptions {
            sheet: self.sheet.clone(),
            encoding: self.encoding.clone(),
            decimal,
            dates,
            censored,
            percent,
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Correlation {
    pub between: [String; 2],
    pub rank: f64,
}

/// Text, a number or a date, as plain text.
pub fn plain(value: &toml::Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

#[derive(Clone, Default, Deserialize, Serialize)]
pub struct Scenario {
    pub label: Option<String>,
    #[serde(flatten)]
    pub set: IndexMap<String, f64>,
}

#[derive(Clone, Copy, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum LikelihoodName {
    Normal,
    #[serde(alias = "lognormal")]
    LogNormal,
    Poisson,
    NegativeBinomial,
    Binomial,
}

#[derive(Clone, Deserialize, Serialize)]
#[serde(untagged, expecting = "a number, \"bounds\", \"sd\" or the name of a parameter")]
pub enum Width {
    Number(f64),
    Word(String),
}

#[derive(Clone, Deserialize, Serialize)]
#[serde(untagged, expecting = "a yearly rate such as 0.03, or the name of a parameter")]
pub enum Rate {
    Number(f64),
    Parameter(String),
}

#[derive(Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Decide {
    pub cost: String,
    pub effect: String,
    /// Whether less of the effect is better, as with DALYs.
    pub harm: Option<bool>,
    #[serde(default)]
    pub thresholds: Vec<f64>,
    #[serde(default)]
    pub groups: IndexMap<String, Vec<String>>,
}

/// How to calibrate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Method {
    /// The fit of greatest likelihood from many starts, then a sample of the posterior around it.
    #[default]
    Posterior,
    /// Random search, then refinement: on z-scored least squares unless a likelihood is named.
    Search,
    /// Bayesian, by sequential Monte Carlo all the way from the priors.
    Smc,
}

/// The rule by which the random search accepts a draw.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Rule {
    /// Between the lowest lower bound and the highest upper bound of each series.
    #[default]
    Envelope,
    /// Each point within its own bounds.
    Each,
}

/// Where a Latin hypercube takes the fitted parameters from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Fitted {
    /// Each from its own calibrated range.
    #[default]
    Ranges,
    /// Together, from the accepted draws.
    Accepted,
    /// Together, from the posterior.
    Posterior,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum VaryFrom {
    #[default]
    Start,
    Switch,
}

#[derive(Clone, Copy, Default, PartialEq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum SmcPriors {
    /// The distributions of the priors table.
    #[default]
    Table,
    /// Those of the random search.
    Search,
}

#[derive(Clone, Deserialize, Serialize)]
#[serde(untagged, deny_unknown_fields, expecting = "a list of numbers, or { from, to, count }")]
pub enum Values {
    List(Vec<f64>),
    Range { from: f64, to: f64, count: usize },
}

#[derive(Clone, Copy, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Direction {
    Up,
    Down,
}

section! {
    Program {
        command: Vec<String>,
        /// The name of a function that the caller supplies, in place of a command.
        #[serde(skip_serializing_if = "Option::is_none")]
        function: Option<String>,
        outputs: Vec<String>,
        /// Further files that the program needs, to be hashed and copied with the run.
        files: Vec<FilePath>,
        timeout: Option<f64>,
        batch: Option<usize>,
    }
    Solver { tolerance: Option<f64>, floor: Option<f64> }
    Series { sd: Option<f64>, relative_sd: Option<f64>, likelihood: Option<LikelihoodName>, width: Option<Width> }
    Outcome {
        total: Option<String>,
        averted: Option<String>,
        percent_averted: Option<String>,
        value: Option<String>,
        percent_fall: Option<String>,
        peak: Option<String>,
        // Keys newer than format 1 are not hashed when absent, so that its stages still match their studies.
        #[serde(skip_serializing_if = "Option::is_none")]
        peak_time: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        crossing: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        level: Option<f64>,
        #[serde(skip_serializing_if = "Option::is_none")]
        direction: Option<Direction>,
        #[serde(skip_serializing_if = "Option::is_none")]
        formula: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        rise: Option<String>,
        #[serde(skip_serializing_if = "Option::is_none")]
        discount: Option<Rate>,
        from: Option<f64>,
        to: Option<f64>,
        at: Option<f64>,
        label: Option<String>,
        unit: Option<String>,
    }
    Calibrate {
        method: Method,
        draws: Option<usize>,
        fit: Option<Vec<String>>,
        accept: Option<Vec<String>>,
        rule: Rule,
        relative_sd: Option<f64>,
        refine: Option<usize>,
        ranges: IndexMap<String, [f64; 2]>,
    }
    Smc { draws: Option<usize>, repeats: Option<usize>, priors: SmcPriors }
    Lhs { draws: Option<usize>, vary_from: VaryFrom, fitted: Option<Fitted> }
    Prcc { scenario: Option<String> }
    Blocks { draws: Option<usize> }
    Sweep {
        label: Option<String>,
        vary: IndexMap<String, Values>,
        grid: bool,
        scenarios: Vec<String>,
        outcomes: Option<Vec<String>>,
        draws: Option<usize>,
        /// For each varied name, the published values of the first outcome.
        published: IndexMap<String, Vec<f64>>,
    }
    Published { source: String, note: String, prcc: Option<FilePath>, outcomes: Option<FilePath> }
}
