//! A study's model or program behind the one trait that the statistics know.

mod conditions;
mod function;
mod journaled;
mod outside;
mod program;
mod translated;

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use epical_calibrate::{Halt, Reply, Response, Simulator};
use epical_model::Model;
use epical_sim::{Engine, Experiment, Isa, Options, Solution, Tolerance, Watch};
use epical_store::{Error, Result, did_you_mean};
use epical_study::Study;

use self::conditions::{Joined, Part};
use epical_study::parts::tidy;

use crate::job::{Audit, Gap};
use crate::{Context, Observer};
pub(crate) use conditions::check_constraints;
pub use function::attach;
pub(crate) use journaled::{Interruptible, Journaled};
pub(crate) use translated::Translated;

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

/// An audit's tolerance is this share of the usual one, within these limits.
const AUDIT_SHARE: f64 = 1e-3;
const AUDIT_TOLERANCES: [f64; 2] = [1e-12, 1e-8];
/// Each tightening multiplies the tolerance by this, down to the limit.
const TIGHTENING: f64 = 0.01;
const TIGHTEST: f64 = 1e-10;

/// Makes simulators of a study's model or program, and lets a stage see nothing else of the study.
pub(crate) struct Simulators<'a> {
    study: &'a Study,
    observer: &'a dyn Observer,
    /// Where a failed program's stderr is kept.
    logs: PathBuf,
    isa: Isa,
    /// In place of the study's, once an audit has asked for it.
    pub tightened: Option<f64>,
}

impl<'a> Simulators<'a> {
    pub fn new(study: &'a Study, context: &Context<'a>) -> Result<Self> {
        Ok(Self {
            study,
            observer: context.observer,
            logs: context.folder.path.join("logs"),
            isa: isa()?,
            tightened: None,
        })
    }

    pub fn is_program(&self) -> bool {
        self.study.runs_a_program()
    }

    /// Tightens the tolerance, unless it is already as tight as is of use.
    pub fn tighten(&mut self) -> Option<f64> {
        let tighter = tidy(TIGHTENING * self.tightened.unwrap_or(self.study.tolerance().relative));
        (tighter >= TIGHTEST).then(|| *self.tightened.insert(tighter))
    }

    fn engine(
        &self,
        model: &Model,
        experiment: &Experiment,
        watches: &[Watch],
        audit: bool,
    ) -> Result<Engine> {
        let mut experiment = experiment.clone();
        if let Some(relative) = self.tightened {
            experiment.tolerance = Tolerance { relative, floor: 0.0 };
        }
        if audit {
            let relative =
                (AUDIT_SHARE * experiment.tolerance.relative).clamp(AUDIT_TOLERANCES[0], AUDIT_TOLERANCES[1]);
            experiment.tolerance = Tolerance { relative, floor: 0.0 };
        }
        let mut options = Options::default();
        options.watches = watches.to_vec();
        options.audit = audit;
        Engine::with_options(model, &experiment, &options, self.isa)
            .map_err(|cause| Error::Input(format!("{}: {cause}", self.study.text.location.name())))
    }

    /// Solves some rows in the usual way and in the audit's, and gives them to `audit`. `gap` compares
    /// their readings, given the size of a difference that is mere rounding. A program is not audited.
    pub fn audit(
        &self,
        experiment: &Experiment,
        watches: &[Watch],
        rows: &[Vec<f64>],
        gap: impl Fn(&[f64], &[f64], f64) -> Gap,
        audit: &Mutex<Audit>,
    ) -> Result<()> {
        let Some((model, _)) = &self.study.model else { return Ok(()) };
        let solve = |audit| {
            let mut joined: Vec<std::result::Result<Solution, _>> = Vec::new();
            for (number, part) in Part::split(self.study, experiment).iter().enumerate() {
                let engine =
                    self.engine(model, &part.experiment, if number == 0 { watches } else { &[] }, audit)?;
                for (at, own) in engine.solve(&part.rows(rows).concat(), rows.len()).into_iter().enumerate() {
                    if number == 0 {
                        joined.push(own.clone());
                        joined[at].iter_mut().for_each(|all| all.values.clear());
                    }
                    match (&mut joined[at], own) {
                        (Ok(all), Ok(own)) => {
                            part.place(&own.values, experiment.probes.len(), &mut all.values);
                            all.trough = all.trough.take().or(own.trough);
                        }
                        (all, Err(fault)) => *all = Err(fault),
                        _ => {}
                    }
                }
            }
            Ok::<_, Error>(joined)
        };
        let (usual, reference) = rayon::join(|| solve(false), || solve(true));

        let values = model.graph.evaluate(&experiment.base, &vec![0.0; model.states.len()], experiment.start);
        let population: f64 = model.states.iter().map(|state| values[state.initial.index()].abs()).sum();
        let rounding = (1e-13 * population).min(1e-6);

        let mut audit = audit.lock().unwrap_or_else(PoisonError::into_inner);
        audit.is_exact = model.step.is_some();
        for (usual, reference) in usual?.into_iter().zip(reference?) {
            audit.add(usual, reference, |usual, reference| gap(usual, reference, rounding));
        }
        Ok(())
    }

    /// A simulator whose values are those of the experiment's probes, and then of the watches.
    pub fn build(&self, experiment: &Experiment, watches: &[Watch]) -> Result<Box<dyn Simulator + 'a>> {
        let (split, constraints) = (Part::split(self.study, experiment), &self.study.constraints[..]);
        if split.len() == 1 && constraints.is_empty() {
            return self.build_plain(experiment, watches);
        }
        let mut parts = Vec::new();
        for (number, part) in split.into_iter().enumerate() {
            let watches = if number == 0 { watches } else { &[] };
            if number > 0
                || !part.experiment.probes.is_empty()
                || !watches.is_empty()
                || experiment.probes.is_empty()
            {
                let simulator = self.build_plain(&part.experiment, watches)?;
                parts.push((part, simulator));
            }
        }
        Ok(Box::new(Joined { whole: experiment.clone(), parts, constraints }))
    }

    fn build_plain(&self, experiment: &Experiment, watches: &[Watch]) -> Result<Box<dyn Simulator + 'a>> {
        if self.study.file.program.as_ref().is_some_and(|program| program.function.is_some()) {
            return Ok(Box::new(function::Called::new(self.study, experiment)?));
        }
        let Some((model, _)) = &self.study.model else {
            return Ok(Box::new(program::Program::new(self.study, experiment, &self.logs, self.observer)?));
        };
        Ok(Box::new(self.built_in(model, experiment, watches)?))
    }

    pub fn built_in(&self, model: &Model, experiment: &Experiment, watches: &[Watch]) -> Result<BuiltIn> {
        let engine = self.engine(model, experiment, watches, false)?;
        // A batch is what a kill can lose, so a large model's are small. It is always a whole number
        // of the widest vectors, and the same on every machine, so that shards agree.
        let batch = 8 * (100_000 / engine.terms().max(1)).clamp(1, 8);
        Ok(BuiltIn { engine, batch })
    }
}

pub(crate) struct BuiltIn {
    engine: Engine,
    batch: usize,
}

impl Simulator for BuiltIn {
    fn batch(&self) -> usize {
        self.batch
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> std::result::Result<Vec<Response>, Halt> {
        let mut responses = Vec::with_capacity(rows.len());
        for draw in self.engine.solve(&rows.concat(), rows.len()) {
            responses.push(match draw {
                Ok(draw) => Ok(Reply { values: draw.values, stiff: draw.stiff }),
                Err(failure) => Err(failure.to_string()),
            });
        }
        Ok(responses)
    }
}
