//! A study's model or program behind the one trait that the statistics know.

mod journaled;
mod program;

use std::path::PathBuf;

use epical_calibrate::{Halt, Reply, Response, Simulator};
use epical_sim::{Engine, Experiment, Isa};
use epical_store::{Error, Result, did_you_mean};
use epical_study::Study;

use crate::{Context, Observer};
pub(crate) use journaled::Journaled;

/// The widest instruction set, or the one that `EPICAL_SIMD` names.
pub(crate) fn isa() -> Result<Isa> {
    let name = std::env::var("EPICAL_SIMD").unwrap_or_default();
    if name.is_empty() {
        return Ok(Isa::best());
    }
    let available = Isa::available();
    available.iter().copied().find(|isa| isa.name() == name).ok_or_else(|| {
        let others = did_you_mean(&name, available.iter().map(|isa| isa.name()));
        Error::Input(format!("EPICAL_SIMD is `{name}`, which this processor lacks{others}"))
    })
}

/// Makes simulators of a study's model or program, and lets a stage see nothing else of the study.
pub(crate) struct Simulators<'a> {
    study: &'a Study,
    observer: &'a dyn Observer,
    /// Where a failed program's stderr is kept.
    logs: PathBuf,
    isa: Isa,
}

impl<'a> Simulators<'a> {
    pub fn new(study: &'a Study, context: &Context<'a>) -> Result<Self> {
        Ok(Self { study, observer: context.observer, logs: context.folder.path.join("logs"), isa: isa()? })
    }

    pub fn is_program(&self) -> bool {
        self.study.runs_a_program()
    }

    /// A simulator whose values are those of the experiment's probes.
    pub fn build(&self, experiment: &Experiment) -> Result<Box<dyn Simulator + 'a>> {
        let Some((model, _)) = &self.study.model else {
            return Ok(Box::new(program::Program::new(self.study, experiment, &self.logs, self.observer)?));
        };
        let engine = Engine::new(model, experiment, self.isa)
            .map_err(|cause| Error::Input(format!("{}: {cause}", self.study.text.location.name())))?;
        // A batch is what a kill can lose, so a large model's are small. It is always a whole number
        // of the widest vectors, and the same on every machine, so that shards agree.
        let batch = 8 * (100_000 / engine.terms().max(1)).clamp(1, 8);
        Ok(Box::new(BuiltIn { engine, batch }))
    }
}

struct BuiltIn {
    engine: Engine,
    batch: usize,
}

impl Simulator for BuiltIn {
    fn batch(&self) -> usize {
        self.batch
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> std::result::Result<Vec<Response>, Halt> {
        let mut responses = Vec::with_capacity(rows.len());
        for draw in self.engine.run(&rows.concat(), rows.len()) {
            responses.push(match draw {
                Ok(draw) => Ok(Reply { values: draw.values, stiff: draw.stiff }),
                Err(failure) => Err(failure.to_string()),
            });
        }
        Ok(responses)
    }
}
