//! How a stage's computation reaches the model: in batches, through the journal, perhaps as a shard.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use epical_calibrate::{Reply, Response, Simulator};
use epical_sim::{Experiment, Watch};
use epical_store::{Error, Journal, Result};
use rayon::prelude::*;

use super::{Audit, Gap, Stop, Tally};
use crate::context::{Context, Placement};
use crate::observer::Task;
use crate::readout::{Readout, base_row};
use crate::simulator::{Interruptible, Journaled, Simulators};

/// Of a failed program's stderr.
const LINES_SHOWN: usize = 10;

pub(crate) struct Runner<'a> {
    simulators: &'a Simulators<'a>,
    journal: &'a Journal,
    context: &'a Context<'a>,
    audit: Mutex<Audit>,
}

impl<'a> Runner<'a> {
    pub(super) fn new(simulators: &'a Simulators, journal: &'a Journal, context: &'a Context) -> Self {
        Self { simulators, journal, context, audit: Mutex::default() }
    }

    pub(super) fn into_audit(self) -> Audit {
        self.audit.into_inner().unwrap_or_else(PoisonError::into_inner)
    }

    /// Solves some rows again by another method. `gap` compares the two sets of readings, given the
    /// size of a difference that is mere rounding.
    pub fn audit(
        &self,
        experiment: &Experiment,
        rows: &[Vec<f64>],
        gap: impl Fn(&[f64], &[f64], f64) -> Gap,
    ) -> Result<()> {
        self.simulators.audit(experiment, &[], rows, gap, &self.audit)
    }

    /// The same for every outcome and series of a readout. Returns the largest error in each outcome
    /// of each scenario.
    pub fn audit_readout(&self, readout: &Readout, rows: &[Vec<f64>]) -> Result<Vec<f64>> {
        let largest = RefCell::new(vec![0.0_f64; readout.outcome_keys().len()]);
        let gap = |usual: &[f64], reference: &[f64], rounding| {
            for (largest, error) in largest.borrow_mut().iter_mut().zip(readout.errors(usual, reference)) {
                *largest = largest.max(error);
            }
            readout.gap(usual, reference, rounding)
        };
        self.simulators.audit(&readout.experiment, &readout.watches, rows, gap, &self.audit)?;
        Ok(largest.into_inner())
    }

    /// A simulator whose values are those of the experiment's probes, and then of the watches.
    pub fn simulator(&self, experiment: &Experiment, watches: &[Watch]) -> Result<Box<dyn Simulator + 'a>> {
        self.simulators.build(experiment, watches)
    }

    /// The same, but an outside program is first run once at the base values. One that cannot work
    /// at all would otherwise be started twice for every draw before the job gave up.
    pub fn tried_simulator(
        &self,
        experiment: &Experiment,
        watches: &[Watch],
    ) -> Result<Box<dyn Simulator + 'a>> {
        let simulator = self.simulator(experiment, watches)?;
        if self.simulators.is_program() {
            self.require("the base values", &*simulator, base_row(experiment))?;
        }
        Ok(simulator)
    }

    /// Whether the piece of work with this number falls to this process.
    pub fn owns(&self, number: usize) -> bool {
        match self.context.placement {
            Placement::Shard { part, parts } => number % parts + 1 == part,
            _ => true,
        }
    }

    /// The point at which all the draws are needed, and so where a shard ends.
    pub fn gather(&self) -> std::result::Result<(), Stop> {
        match self.context.placement {
            Placement::Shard { .. } => Err(Stop::ShardDone),
            _ => Ok(()),
        }
    }

    /// Shows progress until it is dropped.
    pub fn task(&self, name: &str, draws: Option<usize>) -> Task<'a> {
        Task::begin(self.context.observer, name, draws)
    }

    /// `label` tells apart the simulators of one stage.
    pub fn journaled<'s>(&'s self, label: &'s str, inner: &'s dyn Simulator) -> Journaled<'s> {
        Journaled {
            inner,
            journal: self.journal,
            label,
            tightened: self.simulators.tightened,
            observer: self.context.observer,
        }
    }

    pub fn interruptible<'s>(&'s self, inner: &'s dyn Simulator) -> Interruptible<'s> {
        Interruptible(inner, self.context.observer)
    }

    /// Runs some draws, or this shard's batches of them.
    pub fn evaluate(
        &self,
        label: &str,
        simulator: &dyn Simulator,
        draws: Range<usize>,
        row: impl Fn(usize) -> Vec<f64> + Sync,
    ) -> std::result::Result<Vec<Response>, Stop> {
        let size = simulator.batch();
        let mut batches = Vec::new();
        for first in draws.clone().step_by(size) {
            if self.owns(first / size) {
                batches.push(first..draws.end.min(first + size));
            }
        }

        let _task = self.task(label, Some(batches.iter().map(Range::len).sum()));
        let journaled = self.journaled(label, simulator);
        let run = |batch: Range<usize>| journaled.simulate(&batch.map(&row).collect::<Vec<_>>());
        let responses: Vec<Vec<Response>> =
            batches.into_par_iter().with_max_len(1).map(run).collect::<std::result::Result<_, _>>()?;
        Ok(responses.into_iter().flatten().collect())
    }

    /// Runs one row that the stage cannot do without.
    pub fn require(&self, what: &str, simulator: &dyn Simulator, row: Vec<f64>) -> Result<Reply> {
        let mut responses =
            self.journaled(what, simulator).simulate(&[row]).map_err(|halt| Error::Failed(halt.0))?;
        let response = responses.pop().unwrap_or_else(|| Err("no answer".into()));
        response.map_err(|reason| self.give_up(format!("the model fails at {what}: {reason}")))
    }

    /// Passes a tally on, unless every draw failed.
    pub fn require_some(&self, tally: Tally) -> Result<Tally> {
        match tally.failures.keys().next() {
            Some(first) if tally.failed() == tally.total => {
                Err(self.give_up(format!("all {} draws failed, the first with {first}", tally.total)))
            }
            _ => Ok(tally),
        }
    }

    /// An error for a job in which the model itself failed. What was recorded is dropped, since the
    /// cause may be mended without any input changing, as when a program lacked a library.
    fn give_up(&self, cause: String) -> Error {
        self.journal.clear();

        let log = cause.split_once("; see ").and_then(|(_, rest)| rest.split(' ').next());
        let log = log.and_then(|file| std::fs::read_to_string(self.context.folder.path.join(file)).ok());
        let lines: Vec<&str> = log.as_deref().unwrap_or("").lines().collect();

        let mut message = cause;
        for line in &lines[lines.len().saturating_sub(LINES_SHOWN)..] {
            message += &format!("\n  | {line}");
        }
        Error::Failed(message)
    }
}
