//! One stage of one run: reused if it is finished, resumed if it was cut short, or run as a shard.

mod audit;
mod findings;
mod hashed;
mod request;
mod runner;
pub(crate) mod shards;
mod slurm;

use epical_store::{Error, Journal, Manifest, Result, Table, refuse};
use epical_study::Study;
use serde::Serialize;

use crate::context::{Context, Placement};
use crate::simulator::Simulators;
use crate::{Event, Observer};
pub(crate) use audit::{AUDITED, Audit, Gap};
pub(crate) use findings::{Findings, Tally};
pub(crate) use hashed::Hashed;
pub(crate) use request::{Request, recorded_overrides, require_current, require_room};
pub(crate) use runner::Runner;

/// How often a stage is repeated at a tighter tolerance before its audit gives a warning.
const MOST_REPEATS: usize = 2;

/// A stage that runs the model. It is implemented by the stage's settings, which are all that the
/// stage knows of the study, and whose serialised form is its fingerprint.
pub(crate) trait Stage: Serialize {
    type Results;

    /// Touches no files and makes no prose. It ends by having the runner audit a few of its draws.
    fn compute(&self, runner: &Runner) -> std::result::Result<Self::Results, Stop>;

    fn tables(&self, results: &Self::Results, files: &mut Files) -> Result<()>;

    fn findings(&self, results: &Self::Results, findings: &mut Findings);
}

/// Why a computation gave no results.
pub(crate) enum Stop {
    /// This process was to do only some of the draws, and has.
    ShardDone,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl From<epical_calibrate::Halt> for Stop {
    fn from(halt: epical_calibrate::Halt) -> Self {
        Self::Failed(Error::Failed(halt.0))
    }
}

/// The files of a stage, which become final together.
pub(crate) struct Files(epical_store::Stage);

impl Files {
    pub fn table(&mut self, name: &str, table: &Table) -> Result<()> {
        self.0.write_table(&format!("{name}.parquet"), table)
    }

    /// A table too large to hold whole. `shape` has its columns.
    pub fn table_in_pieces(
        &mut self,
        name: &str,
        shape: &Table,
        pieces: impl Iterator<Item = Table>,
    ) -> Result<()> {
        self.0.write_tables(&format!("{name}.parquet"), shape, pieces)
    }

    pub fn csv(&mut self, name: &str, table: &Table) -> Result<()> {
        self.0.write(&format!("{name}.csv"), &table.to_csv()?)
    }
}

pub(crate) struct Job<'a> {
    pub files: Files,
    pub findings: Findings,
    request: Request,
    journal: Journal,
    context: &'a Context<'a>,
}

/// Runs a stage, unless its results can be reused.
pub(crate) fn run(study: &Study, context: &Context, request: Request, settings: &impl Stage) -> Result<()> {
    let mut simulators = Simulators::new(study, context)?;
    if let Placement::Slurm(_) = context.placement {
        // A mistake that only planning finds should not wait in the queue.
        crate::tools::check::plan(study, &simulators)?;
    }
    let Some(mut job) = Job::start(context, request.with_settings(settings))? else { return Ok(()) };

    let mut repeats = 0..MOST_REPEATS;
    let (computed, audit) = loop {
        let runner = Runner::new(&simulators, &job.journal, context);
        let computed = settings.compute(&runner);
        let audit = runner.into_audit();
        if computed.is_ok()
            && audit.asks_for_more()
            && repeats.next().is_some()
            && let Some(tolerance) = simulators.tighten()
        {
            let (stage, difference) = (&job.request.manifest.stage, audit.in_words());
            context.observer.status(&format!(
                "{stage}: its audit found a difference of {difference}, so it is repeated at a tolerance of {tolerance:e}"
            ));
        } else {
            break (computed, audit);
        }
    };

    match computed {
        Ok(results) => {
            settings.tables(&results, &mut job.files)?;
            settings.findings(&results, &mut job.findings);
            audit.findings(simulators.tightened, &mut job.findings);
        }
        Err(Stop::ShardDone) => {
            job.files.0.write(shards::JOURNAL, &job.journal.contents()?)?;
            let (shard, folder) = (&job.request.manifest.stage, context.folder.path.display());
            job.findings.say(format!("{shard} is done. When all are, run: epical merge {folder}"));
        }
        Err(Stop::Failed(error)) => return Err(error),
    }
    job.finish()
}

impl<'a> Job<'a> {
    /// `None` if there is nothing for this process to do: the stage is finished, or went to Slurm.
    pub fn start(context: &'a Context<'a>, mut request: Request) -> Result<Option<Self>> {
        let (folder, observer) = (&context.folder, context.observer);
        let fingerprint = request.manifest.fingerprint();
        match &context.placement {
            Placement::Shard { part, parts } => {
                request.manifest.stage = shards::name(&request.manifest.stage, *part, *parts);
            }
            Placement::Merge(shards) if shards.iter().any(|shard| shard.fingerprint() != fingerprint) => {
                refuse!(
                    "the shards of `{}` were made from inputs that have changed since; run them again",
                    request.manifest.stage
                )
            }
            _ => {}
        }
        let name = &request.manifest.stage;

        let stage = epical_store::Stage::begin(folder, name)?;
        if let Some(earlier) = &stage.earlier
            && !context.force
            && earlier.fingerprint() == fingerprint
            && folder.is_intact(earlier)?
        {
            observer.status(&format!("{name}: the inputs are unchanged, so the finished results are reused"));
            request.tell(earlier, context);
            return Ok(None);
        }
        if let Placement::Slurm(slurm) = &context.placement {
            drop(stage);
            slurm::submit(context, slurm, &request.manifest)?;
            return Ok(None);
        }

        let mut journal = stage.journal(&fingerprint)?;
        if journal.found() > 0 {
            observer.status(&format!("{name}: resuming, with {} batches already done", journal.found()));
        }
        if let Placement::Merge(shards) = &context.placement {
            for shard in shards {
                journal.consult(&folder.path.join(&shard.stage).join(shards::JOURNAL))?;
            }
        }
        Ok(Some(Self { files: Files(stage), findings: Findings::default(), request, journal, context }))
    }

    pub fn finish(self) -> Result<()> {
        let Files(mut stage) = self.files;
        for (name, bytes) in &self.request.copies.0 {
            stage.write(&format!("inputs/{name}"), bytes)?;
        }
        let mut manifest = self.request.manifest.clone();
        self.findings.add_to(&mut manifest);

        let manifest = commit(stage, manifest, self.context.observer)?;
        self.request.tell(&manifest, self.context);
        Ok(())
    }
}

/// Makes a stage's files final, and says where any that the user had edited have gone.
pub(crate) fn commit(
    stage: epical_store::Stage,
    manifest: Manifest,
    observer: &dyn Observer,
) -> Result<Manifest> {
    let (manifest, kept) = stage.commit(manifest)?;
    for path in kept {
        observer.observe(Event::Note(&format!("a file that you had edited is kept as {}", path.display())));
    }
    Ok(manifest)
}
