//! What Python asks for: settings as JSON, and any files that it holds in memory.

use std::path::PathBuf;

use epical_analysis::embedded::{Reading, attach};
use epical_analysis::{Context, Event, Fitted, Method, Observer, Overrides, Result, Rule, Study};
use epical_store::ReadOptions;
use epical_study::parts::{HeldFiles, Location};
use indexmap::IndexMap;
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};
use serde::Deserialize;

use crate::bridge::{Bridge, InputError};

/// The keys are those of the command line's flags.
#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Request {
    /// A study or a table, by its path or name.
    pub subject: String,
    /// Whether the study is the file `SUBJECT.toml` among `files`.
    in_memory: bool,
    /// What tells the listener's function from any other, if that is the model.
    function: Option<String>,
    #[serde(skip)]
    files: HeldFiles,

    pub out: Option<PathBuf>,
    pub force: bool,
    pub threads: Option<usize>,
    set: IndexMap<String, f64>,
    shard: Option<(usize, usize)>,

    draws: Option<usize>,
    lhs_draws: Option<usize>,
    seed: Option<u64>,
    method: Option<Method>,
    rule: Option<Rule>,
    no_refine: bool,
    fitted: Option<Fitted>,
    scenario: Vec<String>,
    priors: Option<PathBuf>,
    name: Vec<String>,
    vary: Vec<String>,
    grid: bool,
    compare: Option<PathBuf>,
    read: ReadOptions,
    threshold: Vec<f64>,
    groups: IndexMap<String, Vec<String>>,
    harm: Option<bool>,

    pub outputs: Vec<String>,
    pub inputs: Vec<String>,
    pub cost: String,
    pub effect: String,
    pub parameters: Option<PathBuf>,
    pub reading: Reading,
}

impl Request {
    pub fn new(settings: &str, files: &Bound<PyDict>) -> PyResult<Self> {
        let mut request: Self = serde_json::from_str(settings).map_err(|cause| {
            let cause = cause.to_string().replace("variant", "choice");
            InputError::new_err(cause.split(" at line ").next().unwrap_or_default().to_owned())
        })?;
        let held = |(name, bytes): (Bound<PyAny>, Bound<PyAny>)| {
            Ok((name.extract()?, bytes.cast::<PyBytes>()?.as_bytes().to_vec()))
        };
        request.files = HeldFiles::new(files.iter().map(held).collect::<PyResult<_>>()?);
        Ok(request)
    }

    pub fn table(&self) -> Location {
        Location::among(self.subject.as_ref(), self.files.clone())
    }

    pub fn study(&self, bridge: &Bridge) -> Result<Study> {
        let set: Vec<(String, f64)> = self.set.clone().into_iter().collect();
        let mut study = if self.in_memory {
            Study::in_memory(&self.subject, self.files.clone(), &set)?
        } else {
            Study::open(&self.subject, &set)?
        };
        for note in study.notes() {
            bridge.observe(if note.warning { Event::Warning(&note.text) } else { Event::Note(&note.text) });
        }
        if let Some(source) = &self.function {
            attach(&mut study, bridge.function(), source, bridge)?;
        }
        Ok(study)
    }

    pub fn folder(&self, study: &Study) -> PathBuf {
        self.out.clone().unwrap_or_else(|| study.usual_folder())
    }

    pub fn context<'a>(&self, folder: PathBuf, bridge: &'a Bridge) -> Result<Context<'a>> {
        let context = Context::new(folder, bridge)?.force(self.force);
        match self.shard {
            Some((part, parts)) => context.shard(part, parts),
            None => Ok(context),
        }
    }

    pub fn overrides(&self) -> Overrides {
        let mut overrides = Overrides::default();
        overrides.draws = self.draws;
        overrides.lhs_draws = self.lhs_draws;
        overrides.seed = self.seed;
        overrides.method = self.method;
        overrides.rule = self.rule;
        overrides.no_refine = self.no_refine;
        overrides.fitted = self.fitted;
        overrides.scenarios.clone_from(&self.scenario);
        overrides.priors.clone_from(&self.priors);
        overrides.sweeps.clone_from(&self.name);
        overrides.vary.clone_from(&self.vary);
        overrides.grid = self.grid;
        overrides.compare.clone_from(&self.compare);
        overrides.read = self.read.clone();
        overrides.thresholds.clone_from(&self.threshold);
        overrides.groups = self.groups.clone().into_iter().collect();
        overrides.harm = self.harm;
        overrides
    }
}
