//! Submits a stage's shards as a Slurm job array, with a merge that waits for it.
//!
//! Slurm itself is asked what is still queued, by a job name made from the run, so nothing about
//! the queue is stored here to go out of date.

mod arrays;
mod options;

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use epical_store::{Error, Manifest, Result, digest};
use epical_study::parts::list;

use self::arrays::Array;
use self::options::Options;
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

/// What the shards and the merge of one stage have in common.
struct Submission<'a> {
    slurm: &'a Slurm,
    options: Options,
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
        options.extend_from_slice(&self.options.passed_on);
        options.extend_from_slice(&self.options.cluster);
        options.push("--parsable".to_owned());
        options.extend_from_slice(own_options);

        let here = quoted(&[self.working_folder.display().to_string()])?;
        let program = quoted(&[self.slurm.program.display().to_string()])?;
        let answer =
            call("sbatch", &options, &format!("#!/bin/sh\ncd {here} && exec {program} {arguments}\n"))?;
        Ok(answer.trim().split(';').next().unwrap_or_default().to_owned())
    }

    /// Calls one of Slurm's programs on the cluster that the user chose.
    fn ask(&self, program: &str, arguments: &[&str]) -> Result<String> {
        let own = arguments.iter().map(|&word| word.to_owned());
        call(program, &self.options.cluster.iter().cloned().chain(own).collect::<Vec<_>>(), "")
    }

    /// An array's name tells its offset.
    fn array_name(&self, offset: usize) -> String {
        if offset == 0 { self.name.clone() } else { format!("{}+{offset}", self.name) }
    }

    /// The shards that are waiting or running: each one's job, and its part.
    fn queued(&self, highest: usize) -> Result<Vec<(String, usize)>> {
        let names: Vec<String> =
            (0..self.slurm.shards).step_by(highest).map(|at| self.array_name(at)).collect();
        let names = format!("--name={}", names.join(","));
        let states = "--states=PENDING,RUNNING,CONFIGURING,SUSPENDED";

        let mut shards = Vec::new();
        for line in
            self.ask("squeue", &["--noheader", "--array", states, "--format=%F %K %j", &names])?.lines()
        {
            let mut words = line.split_whitespace();
            if let (Some(job), Some(Ok(index))) = (words.next(), words.next().map(str::parse::<usize>)) {
                let offset = words.next().and_then(|name| name.split_once('+')?.1.parse().ok()).unwrap_or(0);
                shards.push((job.to_owned(), offset + index));
            }
        }
        Ok(shards)
    }

    /// `earlier` are the arrays of this stage that are in the queue.
    fn shards(&self, Array { offset, indices }: &Array, earlier: &[String]) -> Result<String> {
        let throttle = self.options.throttle.map(|most| format!("%{most}")).unwrap_or_default();
        let mut options =
            vec![format!("--job-name={}", self.array_name(*offset)), format!("--array={indices}{throttle}")];
        // Slurm throttles each array by itself, so they take turns.
        if !throttle.is_empty() && !earlier.is_empty() {
            options.push(format!("--dependency=afterany:{}", earlier.join(":")));
        }
        let (arguments, parts) = (quoted(&self.slurm.arguments)?, self.slurm.shards);
        self.sbatch(
            &options,
            "%A_%a",
            &format!("{arguments} --shard \"$((SLURM_ARRAY_TASK_ID + {offset}))/{parts}\""),
        )
    }

    fn merge(&self, awaited: &[String]) -> Result<String> {
        // An earlier merge would not wait for the shards just submitted.
        self.ask("scancel", &["--state=PENDING", &format!("--name={}-merge", self.name)])?;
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
        options: Options::read(slurm, std::env::var("SBATCH_CLUSTERS").ok().as_deref())?,
        stage,
        name: format!("epical-{stage}-{}", &run[..10]),
        logs: folder.join("slurm"),
        folder,
        working_folder: std::env::current_dir().map_err(failed)?,
    };
    std::fs::create_dir_all(&submission.logs).map_err(failed)?;

    // Where the configuration is hidden from users, Slurm's own default is the best guess.
    let highest = arrays::highest_index(&submission.ask("scontrol", &["show", "config"]).unwrap_or_default());
    if highest == 0 {
        let cause = "this cluster's MaxArraySize allows no job arrays; submit jobs with --shard yourself";
        return Err(Error::Failed(cause.into()));
    }

    // The queue is read first: a shard that ends between the two looks is then still counted.
    let (mut awaited, waiting): (Vec<String>, Vec<usize>) = submission.queued(highest)?.into_iter().unzip();
    let mut done = shards::finished(context, stage)?;
    done.retain(|shard| shard.parts == parts && shard.fingerprint == fingerprint);
    let observer = context.observer;
    observer.summary(&format!(
        "Of {parts} shards of {stage}, {} are done and {} are in the queue.",
        done.len(),
        waiting.len()
    ));

    let is_missing = |part: &usize| !waiting.contains(part) && done.iter().all(|shard| shard.part != *part);
    let missing: Vec<usize> = (1..=parts).filter(is_missing).collect();
    awaited.sort();
    awaited.dedup();
    let mut jobs = Vec::new();
    for array in arrays::arrange(&missing, highest) {
        let job = submission.shards(&array, &awaited)?;
        jobs.push(job.clone());
        awaited.push(job);
    }
    if !jobs.is_empty() {
        let shards = list(arrays::ranges(&missing));
        observer.summary(&format!("Submitted shards {shards} as job {}.", list(&jobs)));
    }

    let job = submission.merge(&awaited)?;
    observer.summary(&format!(
        "Submitted the merge as job {job}. Logs go to {}. If a shard is lost, repeat this command.",
        submission.logs.display()
    ));
    Ok(())
}
