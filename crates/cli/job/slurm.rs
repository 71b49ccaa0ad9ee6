//! Submits a stage's shards as a Slurm job array, with a merge that waits for it.
//!
//! Slurm itself is asked what is still queued, by a job name made from the run, so nothing about
//! the queue is stored here to go out of date.

use std::io::Write;
use std::process::{Command, Stdio};

use epical_store::{Error, Manifest, Result, digest};

use super::{Context, shards};
use crate::console;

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

/// This process's own arguments, without those that asked for Slurm.
fn own_arguments() -> Vec<String> {
    let mut words = std::env::args().skip(1).take_while(|word| word != "--");
    let mut kept = Vec::new();
    while let Some(word) = words.next() {
        match &word[..] {
            "--slurm" => drop(words.next()),
            _ if word.starts_with("--slurm=") => {}
            _ => kept.push(word),
        }
    }
    kept
}

pub fn submit(context: &Context, manifest: &Manifest, parts: usize) -> Result<()> {
    let failed = |cause: std::io::Error| Error::Failed(format!("cannot prepare the Slurm job: {cause}"));
    let folder = std::path::absolute(&context.folder.path).map_err(failed)?;
    let (logs, stage, fingerprint) = (folder.join("slurm"), &manifest.stage, manifest.fingerprint());
    std::fs::create_dir_all(&logs).map_err(failed)?;
    let name =
        format!("epical-{stage}-{}", &digest(format!("{} {fingerprint} {parts}", folder.display()))[..10]);

    // The queue is read first: a shard that ends between the two looks is then still counted.
    let queue = call(
        "squeue",
        &[
            "--noheader",
            "--array",
            "--states=PENDING,RUNNING,CONFIGURING,SUSPENDED",
            "--format=%F %K",
            &format!("--name={name}"),
        ]
        .map(String::from),
        "",
    )?;
    let queued: Vec<(&str, usize)> = queue
        .lines()
        .filter_map(|line| line.trim().split_once(' '))
        .filter_map(|(job, part)| Some((job, part.parse().ok()?)))
        .collect();
    let mut done = shards::finished(&context.folder, stage)?;
    done.retain(|shard| shard.parts == parts && shard.manifest.fingerprint() == fingerprint);
    let is_missing = |part: &usize| {
        done.iter().all(|shard| shard.part != *part) && queued.iter().all(|job| job.1 != *part)
    };
    let missing: Vec<String> = (1..=parts).filter(is_missing).map(|part| part.to_string()).collect();

    let program = std::env::current_exe().map_err(failed)?.display().to_string();
    let here = quoted(&[std::env::current_dir().map_err(failed)?.display().to_string()])?;
    let sbatch = |own: Vec<String>, log: &str, command: String| {
        let output = format!("--output={}/{stage}-{log}.log", logs.display().to_string().replace('%', "%%"));
        let options =
            [vec![output], context.cluster.sbatch.clone(), vec!["--parsable".to_owned()], own].concat();
        let answer = call("sbatch", &options, &format!("#!/bin/sh\ncd {here} && exec {command}\n"))?;
        Ok::<_, Error>(answer.trim().split(';').next().unwrap_or_default().to_owned())
    };
    let mut awaited: Vec<String> = queued.iter().map(|job| job.0.to_owned()).collect();
    console::result(&format!(
        "Of {parts} shards of {stage}, {} are done and {} are in the queue.",
        done.len(),
        queued.len()
    ));
    if !missing.is_empty() {
        let command = format!(
            "{} --shard \"$SLURM_ARRAY_TASK_ID/{parts}\"",
            quoted(&[vec![program.clone()], own_arguments()].concat())?
        );
        let job = sbatch(
            vec![format!("--job-name={name}"), format!("--array={}", missing.join(","))],
            "%A_%a",
            command,
        )?;
        console::result(&format!("Submitted shards {} as job {job}.", console::list(&missing)));
        awaited.push(job);
    }
    awaited.sort();
    awaited.dedup();
    // An earlier merge would not wait for the shards just submitted.
    call("scancel", &["--state=PENDING".to_owned(), format!("--name={name}-merge")], "")?;
    let mut options = vec![format!("--job-name={name}-merge")];
    options.extend((!awaited.is_empty()).then(|| format!("--dependency=afterany:{}", awaited.join(":"))));
    let job = sbatch(options, "merge-%j", quoted(&[program, "merge".into(), folder.display().to_string()])?)?;
    console::result(&format!(
        "Submitted the merge as job {job}. Logs go to {}. If a shard is lost, repeat this command.",
        logs.display()
    ));
    Ok(())
}
