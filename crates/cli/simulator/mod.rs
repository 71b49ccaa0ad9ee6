//! A study's model or program behind the one trait that the statistics know.

pub mod journaled;
mod program;

use epical_calibrate::{Halt, Reply, Response, Simulator};
use epical_sim::{Engine, Experiment, Isa};
use epical_store::{Error, Result, did_you_mean};

use crate::study::Study;

/// The widest instruction set, or the one that `EPICAL_SIMD` names.
pub fn isa() -> Result<Isa> {
    let Some(name) = std::env::var("EPICAL_SIMD").ok().filter(|name| !name.is_empty()) else {
        return Ok(Isa::best());
    };
    let available = Isa::available();
    available.iter().copied().find(|isa| isa.name() == name).ok_or_else(|| {
        Error::Input(format!(
            "EPICAL_SIMD is `{name}`, which this processor lacks{}",
            did_you_mean(&name, available.iter().map(|isa| isa.name()))
        ))
    })
}

pub fn halted(halt: Halt) -> Error {
    Error::Failed(halt.0)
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
        let draws = self.engine.run(&rows.concat(), rows.len()).into_iter();
        Ok(draws
            .map(|draw| {
                draw.map(|draw| Reply { values: draw.values, stiff: draw.stiff })
                    .map_err(|failure| failure.to_string())
            })
            .collect())
    }
}

/// A simulator whose values are those of the experiment's probes. A program's stderr is kept under `logs`.
pub fn build(study: &Study, experiment: &Experiment, logs: &std::path::Path) -> Result<Box<dyn Simulator>> {
    let Some((model, _)) = &study.model else {
        return Ok(Box::new(program::Program::new(study, experiment, logs)?));
    };
    let engine = Engine::new(model, experiment, isa()?)
        .map_err(|cause| Error::Input(format!("{}: {cause}", study.text.location.name())))?;
    // A batch is what a kill can lose, so a large model's are small. It is always a whole number
    // of the widest vectors, and the same on every machine, so that shards agree.
    let batch = 8 * (100_000 / engine.terms().max(1)).clamp(1, 8);
    Ok(Box::new(BuiltIn { engine, batch }))
}
