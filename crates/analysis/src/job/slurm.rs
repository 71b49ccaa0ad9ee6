//! Submits a stage's shards as a Slurm job array, with a merge that waits for it.
//!
//! Slurm itself is asked what is still queued, by a job name made from the run, so nothing about
//! the queue is stored here to go out of date.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use epical_store::{Error, Manifest, Result, digest};
use epical_study::parts::list;

use super::shards;
use crate::{Context, Slurm};

fn call(program: &str, arguments: &[String], input: &str) -> Result<String> {
    let failed = |cause: std::io::Error| {
        Error::Failed(format!("cannot run {program}: {cause}; is this a Slurm login node?"))
    };
    let mut child = Command::new(program)
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .map_err(failed)?;
    // If it has already refused its options, its own message says more than a broken pipe.
    let _ = child.stdin.take().map(|mut stdin| stdin.write_all(input.as_bytes()));
    let output = child.wait_with_output().map_err(failed)?;
    if !output.status.success() {
        return Err(Error::Failed(format!(
            "{program} failed: {}",
            String::from_utf8_lossy(&output.stderr).trim()
        )));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

fn quoted(words: &[String]) -> Result<String> {
    shlex::try_join(words.iter().map(String::as_str)).map_err(|cause| Error::Input(cause.to_string()))
}

/// The shards of a job name that are waiting or running: each one's job, and its part.
fn queued(name: &str) -> Result<Vec<(String, usize)>> {
    let options = [
        "--noheader",
        "--array",
        "--states=PENDING,RUNNING,CONFIGURING,SUSPENDED",
        "--format=%F %K",
        &format!("--name={name}"),
    ];
    let mut shards = Vec::new();
    for line in call("squeue", &options.map(String::from), "")?.lines() {
        if let Some((job, part)) = line.trim().split_once(' ')
            && let Ok(part) = part.parse()
        {
            shards.push((job.to_owned(), part));
        }
    }
    Ok(shards)
}

/// What the shards and the merge of one stage have in common.
struct Submission<'a> {
    slurm: &'a Slurm,
    stage: &'a str,
    name: String,
    folder: PathBuf,
    logs: PathBuf,
    working_folder: PathBuf,
}

impl Submission<'_> {
    /// Returns the number of the job.
    fn sbatch(&self, own_options: &[String], log: &str, arguments: &str) -> Result<String> {
        let logs = self.logs.display().to_string().replace('%', "%%");
        let mut options = vec![format!("--output={logs}/{}-{log}.log", self.stage)];
        options.extend_from_slice(&self.slurm.options);
        options.push("--parsable".to_owned());
        options.extend_from_slice(own_options);

        let here = quoted(&[self.working_folder.display().to_string()])?;
        let program = quoted(&[self.slurm.program.display().to_string()])?;
        let answer =
            call("sbatch", &options, &format!("#!/bin/sh\ncd {here} && exec {program} {arguments}\n"))?;
        Ok(answer.trim().split(';').next().unwrap_or_default().to_owned())
    }

    fn shards(&self, parts: &[String]) -> Result<String> {
        let options = [format!("--job-name={}", self.name), format!("--array={}", parts.join(","))];
        let arguments = quoted(&self.slurm.arguments)?;
        self.sbatch(
            &options,
            "%A_%a",
            &format!("{arguments} --shard \"$SLURM_ARRAY_TASK_ID/{}\"", self.slurm.shards),
        )
    }

    fn merge(&self, awaited: &[String]) -> Result<String> {
        // An earlier merge would not wait for the shards just submitted.
        call("scancel", &["--state=PENDING".to_owned(), format!("--name={}-merge", self.name)], "")?;
        let mut options = vec![format!("--job-name={}-merge", self.name)];
        if !awaited.is_empty() {
            options.push(format!("--dependency=afterany:{}", awaited.join(":")));
        }
        self.sbatch(&options, "merge-%j", &quoted(&["merge".into(), self.folder.display().to_string()])?)
    }
}

pub fn submit(context: &Context, slurm: &Slurm, manifest: &Manifest) -> Result<()> {
    let failed = |cause: std::io::Error| Error::Failed(format!("cannot prepare the Slurm job: {cause}"));
    let (stage, parts, fingerprint) = (&manifest.stage, slurm.shards, manifest.fingerprint());
    let folder = std::path::absolute(&context.folder.path).map_err(failed)?;
    let run = digest(format!("{} {fingerprint} {parts}", folder.display()));
    let submission = Submission {
        slurm,
        stage,
        name: format!("epical-{stage}-{}", &run[..10]),
        logs: folder.join("slurm"),
        folder,
        working_folder: std::env::current_dir().map_err(failed)?,
    };
    std::fs::create_dir_all(&submission.logs).map_err(failed)?;

    // The queue is read first: a shard that ends between the two looks is then still counted.
    let (mut awaited, waiting): (Vec<String>, Vec<usize>) = queued(&submission.name)?.into_iter().unzip();
    let mut done = shards::finished(context, stage)?;
    done.retain(|shard| shard.parts == parts && shard.fingerprint == fingerprint);
    let observer = context.observer;
    observer.summary(&format!(
        "Of {parts} shards of {stage}, {} are done and {} are in the queue.",
        done.len(),
        waiting.len()
    ));

    let is_missing = |part: &usize| !waiting.contains(part) && done.iter().all(|shard| shard.part != *part);
    let missing: Vec<String> = (1..=parts).filter(is_missing).map(|part| part.to_string()).collect();
    if !missing.is_empty() {
        let job = submission.shards(&missing)?;
        observer.summary(&format!("Submitted shards {} as job {job}.", list(&missing)));
        awaited.push(job);
    }

    awaited.sort();
    awaited.dedup();
    let job = submission.merge(&awaited)?;
    observer.summary(&format!(
        "Submitted the merge as job {job}. Logs go to {}. If a shard is lost, repeat this command.",
        submission.logs.display()
    ));
    Ok(())
}
