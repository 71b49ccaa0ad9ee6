//! One stage of one run: reused if it is finished, resumed if it was cut short, or run as a shard.

mod request;
pub mod shards;
mod slurm;

use std::collections::BTreeMap;
use std::path::PathBuf;

use epical_calibrate::{Response, Simulator};
use epical_store::{Error, Journal, Manifest, Note, Result, RunFolder, Stage, Table, refuse};
use indicatif::ProgressBar;
use rayon::prelude::*;
use serde::Serialize;

use crate::args::{Cluster, Subject};
use crate::console;
use crate::simulator::halted;
use crate::simulator::journaled::Journaled;
use crate::study::Study;
use crate::study::source::Copies;
pub use request::{Request, require_current, require_room};

/// Where and how stages are to run.
#[derive(Clone)]
pub struct Context {
    pub folder: RunFolder,
    pub force: bool,
    pub cluster: Cluster,
    /// The finished shards to join, when the command is being repeated by `merge`.
    pub merging: Option<Vec<Manifest>>,
    /// Print only the first line of a summary.
    pub brief: bool,
}

impl Context {
    pub fn new(subject: &Subject, name: &str) -> Result<Self> {
        let path = subject.out.clone().unwrap_or_else(|| PathBuf::from("runs").join(name));
        if path.exists() && !path.is_dir() {
            refuse!("{} is a file, so it cannot be the run folder", path.display());
        }
        Ok(Self {
            folder: RunFolder::new(path),
            force: subject.force,
            cluster: Cluster::default(),
            merging: None,
            brief: false,
        })
    }

    pub fn logs(&self) -> PathBuf {
        self.folder.path.join("logs")
    }

    /// Whether this process does all of a stage by itself.
    pub fn is_whole(&self) -> bool {
        self.cluster.shard.is_none() && self.cluster.slurm.is_none() && self.merging.is_none()
    }
}

pub struct Job {
    pub stage: Stage,
    pub manifest: Manifest,
    journal: Journal,
    copies: Copies,
    context: Context,
    /// Notes that were printed before the job began.
    told: usize,
}

fn print(manifest: &Manifest, context: &Context, told: usize) {
    let summary = &manifest.summary;
    console::result(&format!(
        "{}\n",
        if context.brief { summary.lines().next().unwrap_or("") } else { summary }
    ));
    manifest.notes.iter().skip(told).for_each(console::note);
}

impl Job {
    /// `None` if there is nothing for this process to do: the stage is finished, or went to Slurm.
    pub fn start(context: &Context, request: Request) -> Result<Option<Self>> {
        let Request { mut manifest, copies } = request;
        let (fingerprint, folder, told) = (manifest.fingerprint(), &context.folder, manifest.notes.len());
        if let Some((part, parts)) = context.cluster.shard {
            manifest.stage = shards::name(&manifest.stage, part, parts);
        }
        if context.merging.iter().flatten().any(|shard| shard.fingerprint() != fingerprint) {
            refuse!(
                "the shards of `{}` were made by another version of epical, or from inputs that have changed since; run them again",
                manifest.stage
            );
        }
        let stage = Stage::begin(folder, &manifest.stage)?;
        if let Some(earlier) =
            stage.earlier.as_ref().filter(|earlier| earlier.fingerprint() == fingerprint && !context.force)
            && folder.is_intact(earlier)?
        {
            console::status(&format!(
                "{}: the inputs are unchanged, so the finished results are reused",
                manifest.stage
            ));
            print(earlier, context, told);
            return Ok(None);
        }
        if let Some(parts) = context.cluster.slurm {
            drop(stage);
            return slurm::submit(context, &manifest, usize::from(parts)).map(|()| None);
        }
        let mut journal = stage.journal(&fingerprint)?;
        if journal.found() > 0 {
            console::status(&format!(
                "{}: resuming, with {} batches already done",
                manifest.stage,
                journal.found()
            ));
        }
        for shard in context.merging.iter().flatten() {
            journal.consult(&folder.path.join(&shard.stage).join(shards::JOURNAL))?;
        }
        Ok(Some(Self { stage, manifest, journal, copies, context: context.clone(), told }))
    }

    /// Whether the piece of work with this number falls to this process.
    pub fn owns(&self, number: usize) -> bool {
        self.context.cluster.shard.is_none_or(|(part, parts)| number % parts + 1 == part)
    }

    pub fn is_shard(&self) -> bool {
        self.context.cluster.shard.is_some()
    }

    pub fn journaled<'a>(
        &'a self,
        label: &'a str,
        inner: &'a dyn Simulator,
        progress: &'a ProgressBar,
    ) -> Journaled<'a> {
        Journaled { inner, journal: &self.journal, label, progress }
    }

    /// Runs some draws, or this shard's batches of them.
    pub fn evaluate(
        &self,
        label: &str,
        simulator: &dyn Simulator,
        draws: std::ops::Range<usize>,
        row: impl Fn(usize) -> Vec<f64> + Sync,
    ) -> Result<Vec<Response>> {
        let size = simulator.batch();
        let batches: Vec<_> = draws
            .clone()
            .step_by(size)
            .filter(|first| self.owns(first / size))
            .map(|first| first..draws.end.min(first + size))
            .collect();
        let progress = console::progress(label, Some(batches.iter().map(ExactSizeIterator::len).sum()));
        let journaled = self.journaled(label, simulator, &progress);
        let responses = batches
            .into_par_iter()
            .with_max_len(1)
            .map(|batch| journaled.simulate(&batch.map(&row).collect::<Vec<_>>()));
        Ok(responses
            .collect::<std::result::Result<Vec<_>, _>>()
            .map_err(halted)?
            .into_iter()
            .flatten()
            .collect())
    }

    /// Runs one row that the stage cannot do without.
    pub fn require(
        &self,
        what: &str,
        simulator: &dyn Simulator,
        row: Vec<f64>,
    ) -> Result<epical_calibrate::Reply> {
        let response =
            self.journaled(what, simulator, &ProgressBar::hidden()).simulate(&[row]).map_err(halted)?.pop();
        response
            .unwrap_or_else(|| Err("no answer".into()))
            .map_err(|reason| self.give_up(format!("the model fails at {what}: {reason}")))
    }

    /// Runs an outside program once at the base values. One that cannot work at all would otherwise
    /// be started twice for every draw before the job gave up.
    pub fn try_program(
        &self,
        study: &Study,
        simulator: &dyn Simulator,
        experiment: &epical_sim::Experiment,
    ) -> Result<()> {
        let base = experiment.varied.iter().map(|&parameter| experiment.base[parameter]).collect();
        if study.model.is_none() {
            self.require("the base values", simulator, base).map(drop)
        } else {
            Ok(())
        }
    }

    /// An error for a job in which the model itself failed. What was recorded is dropped, since the
    /// cause may be mended without any input changing, as when a program lacked a library.
    pub fn give_up(&self, cause: String) -> Error {
        self.journal.clear();
        let log = cause.split_once("; see ").and_then(|(_, file)| {
            std::fs::read_to_string(self.context.folder.path.join(file.split(' ').next()?)).ok()
        });
        let lines: Vec<&str> = log.iter().flat_map(|log| log.lines()).collect();
        Error::Failed(
            lines[lines.len().saturating_sub(10)..]
                .iter()
                .fold(cause, |message, line| format!("{message}\n  | {line}")),
        )
    }

    pub fn note(&mut self, text: String) {
        self.manifest.notes.push(Note { warning: false, text });
    }

    pub fn warn(&mut self, text: String) {
        self.manifest.notes.push(Note { warning: true, text });
    }

    pub fn say(&mut self, lines: impl AsRef<str>) {
        let summary = &mut self.manifest.summary;
        summary.push_str(if summary.is_empty() { "" } else { "\n" });
        summary.push_str(lines.as_ref());
    }

    pub fn record(&mut self, name: &str, value: impl Serialize) {
        self.manifest.results.insert(name.to_owned(), serde_json::json!(value));
    }

    pub fn write(&mut self, name: &str, table: &Table) -> Result<()> {
        self.stage.write_table(&format!("{name}.parquet"), table)
    }

    /// Counts the failed and the stiff draws, and returns the words for a summary.
    pub fn tally(&mut self, responses: &[Response]) -> Result<String> {
        let mut failures = BTreeMap::new();
        responses
            .iter()
            .filter_map(|response| response.as_ref().err())
            .for_each(|reason| *failures.entry(reason.clone()).or_default() += 1);
        let stiff =
            responses.iter().filter(|response| response.as_ref().is_ok_and(|reply| reply.stiff)).count();
        self.tally_counts(responses.len(), stiff, &failures)
    }

    pub fn tally_counts(
        &mut self,
        total: usize,
        stiff: usize,
        failures: &BTreeMap<String, usize>,
    ) -> Result<String> {
        let failed: usize = failures.values().sum();
        let mut kinds: BTreeMap<&str, usize> = BTreeMap::new();
        failures.iter().for_each(|(reason, count)| {
            *kinds.entry(reason.split("; see ").next().unwrap_or(reason)).or_default() += count
        });
        let mut kinds: Vec<_> = kinds.into_iter().collect();
        kinds.sort_by_key(|kind| std::cmp::Reverse(kind.1));
        let reasons: Vec<String> =
            kinds.iter().take(4).map(|(reason, count)| format!("{count} × {reason}")).collect();
        if let Some(first) = failures.keys().next().filter(|_| failed == total) {
            return Err(self.give_up(format!("all {total} draws failed, the first with {first}")));
        }
        if failed > 0 {
            self.warn(format!("{failed} of {total} draws failed and are left out: {}", reasons.join("; ")));
        }
        self.record("failed", failed);
        self.record("stiff", stiff);
        Ok(format!(
            "{failed} failed{}",
            if stiff > 0 {
                format!(", {stiff} stiff and finished by the implicit solver")
            } else {
                String::new()
            }
        ))
    }

    /// Hands in a shard's work.
    pub fn finish_shard(mut self) -> Result<()> {
        self.stage.write(shards::JOURNAL, &self.journal.contents()?)?;
        self.manifest.summary = format!(
            "{} is done. When all are, run: epical merge {}",
            self.manifest.stage,
            self.context.folder.path.display()
        );
        self.finish()
    }

    pub fn finish(mut self) -> Result<()> {
        for (name, bytes) in &self.copies.0 {
            self.stage.write(&format!("inputs/{name}"), bytes)?;
        }
        print(&commit(self.stage, self.manifest)?, &self.context, self.told);
        Ok(())
    }
}

/// Makes a stage's files final, and says where any that the user had edited have gone.
pub fn commit(stage: Stage, manifest: Manifest) -> Result<Manifest> {
    let (manifest, kept) = stage.commit(manifest)?;
    kept.iter().for_each(|path| {
        console::status(&format!("note: a file that you had edited is kept as {}", path.display()))
    });
    Ok(manifest)
}
