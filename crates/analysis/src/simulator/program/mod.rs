//! Somebody else's model: a command that reads a table of parameters and writes a table of outputs.

mod process;

use std::collections::HashMap;
use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::time::Duration;

use epical_calibrate::{Halt, Reply, Response, Simulator};
use epical_sim::Experiment;
use epical_store::{Error, ReadOptions, Result, Sheet, digest, read_file, write_whole};
use epical_study::Study;
use epical_study::parts::tidy;

use super::outside::Questions;
use crate::Observer;
use process::Ending;

const USUAL_TIMEOUT: f64 = 600.0;
/// How much of the end of a program's stderr is kept.
const KEPT_BYTES: u64 = 64 << 10;
/// A little under the length of the longest environment variable that the system passes on.
const LONGEST_VARIABLE: usize = if cfg!(windows) { 32_000 } else { 131_000 };

pub struct Program<'a> {
    observer: &'a dyn Observer,
    command: Vec<String>,
    folder: PathBuf,
    logs: PathBuf,
    timeout: Duration,
    questions: Questions,
}

/// The outputs in a program's table, by its row number and the bits of the time.
type Answers = HashMap<(usize, u64), std::result::Result<Vec<f64>, String>>;

fn key(row: usize, time: f64) -> (usize, u64) {
    // Adding 0 turns -0 into 0.
    (row, (tidy(time) + 0.0).to_bits())
}

fn end_of(path: &Path) -> std::io::Result<Vec<u8>> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(KEPT_BYTES)))?;
    file.take(KEPT_BYTES).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl<'a> Program<'a> {
    pub fn new(
        study: &Study,
        experiment: &Experiment,
        logs: &Path,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let spec = study.file.program.clone().unwrap_or_default();
        let folder = std::path::absolute(study.text.location.folder())
            .map_err(|cause| Error::Failed(cause.to_string()))?;
        Ok(Self {
            observer,
            command: spec.command,
            folder,
            logs: logs.to_owned(),
            timeout: Duration::from_secs_f64(spec.timeout.unwrap_or(USUAL_TIMEOUT)),
            questions: Questions::new(study, experiment)?,
        })
    }

    fn answers(&self, bytes: &[u8]) -> Result<Answers> {
        let options = ReadOptions { decimal: Some(epical_store::Decimal::Point), ..Default::default() };
        let sheet = Sheet::read("its output", bytes, &options, &["draw", "time"])?;
        let Questions { times, outputs, .. } = &self.questions;
        let draw = sheet.column("draw")?;
        let time = if times.len() == 1 { sheet.find("time")? } else { Some(sheet.column("time")?) };
        let columns = outputs.iter().map(|name| sheet.column(name)).collect::<Result<Vec<_>>>()?;
        let mut answers = Answers::new();
        for row in 0..sheet.height() {
            let time = time.map_or(Ok(times[0]), |time| sheet.finite(row, time))?;
            let value = |&column: &usize| {
                let not_a_number = |_| format!("program: its `{}` is not a number", sheet.header[column]);
                sheet.number(row, column).map(|value| value.unwrap_or(f64::NAN)).map_err(not_a_number)
            };
            let key = key(sheet.finite(row, draw)? as usize, time);
            if answers.insert(key, columns.iter().map(value).collect()).is_some() {
                answers.insert(key, Err("program: it wrote two rows for one draw and time".into()));
            }
        }
        Ok(answers)
    }

    fn response(&self, answers: &Answers, draw: usize) -> Response {
        let mut values = Vec::new();
        for probe in &self.questions.experiment.probes {
            match answers.get(&key(self.questions.row_of(draw, probe) + 1, probe.time)) {
                Some(Ok(outputs)) => values.push(outputs[probe.output]),
                Some(Err(reason)) => return Err(reason.clone()),
                None => return Err(format!("program: it wrote no row for time {}", probe.time)),
            }
        }
        if values.iter().all(|value| !value.is_finite()) {
            return Err("not finite: the program wrote no numbers".into());
        }
        Ok(Reply { values, stiff: false })
    }

    /// Runs the program once. Returns its answers or why there are none, and its stderr.
    fn attempt(&self, input: &[u8]) -> Result<(std::result::Result<Answers, String>, Vec<u8>)> {
        let failed =
            |cause: std::io::Error| Error::Failed(format!("cannot run `{}`: {cause}", self.command[0]));
        let scratch = tempfile::tempdir().map_err(failed)?;
        let [input_path, output_path, times_path, stdout, stderr] =
            ["input.csv", "output.csv", "times.txt", "stdout", "stderr"]
                .map(|name| scratch.path().join(name));
        let Questions { experiment, times, .. } = &self.questions;
        let times = times.iter().map(f64::to_string).collect::<Vec<_>>().join(",");
        std::fs::write(&input_path, input).map_err(failed)?;
        std::fs::write(&times_path, times.replace(',', "\n") + "\n").map_err(failed)?;

        let fill = |word: &String| {
            word.replace("{input}", &input_path.to_string_lossy())
                .replace("{output}", &output_path.to_string_lossy())
        };
        let beside = Some(self.folder.join(&self.command[0]))
            .filter(|_| self.command[0].contains(std::path::is_separator));
        let mut command =
            std::process::Command::new(beside.unwrap_or_else(|| self.command[0].clone().into()));
        command
            .args(self.command[1..].iter().map(fill))
            .current_dir(&self.folder)
            .env("EPICAL_TIMES", &times)
            .env("EPICAL_TIMES_FILE", &times_path)
            .env("EPICAL_START", experiment.start.to_string())
            .env("EPICAL_SWITCH", experiment.switch.to_string())
            .stdin(File::open(&input_path).map_err(failed)?)
            .stdout(File::create(&stdout).map_err(failed)?)
            .stderr(File::create(&stderr).map_err(failed)?);
        let mut hint = "";
        if times.len() > LONGEST_VARIABLE {
            command.env_remove("EPICAL_TIMES");
            hint = "; the times are too many for EPICAL_TIMES, so it must read the file EPICAL_TIMES_FILE";
        }

        let answers = match process::run(&mut command, self.timeout, self.observer).map_err(failed)? {
            Ending::Cancelled => {
                return Err(Error::Failed("stopped; the same command will carry on from here".into()));
            }
            Ending::TimedOut => {
                Err(format!("program: it ran past the time limit of {} s", self.timeout.as_secs_f64()))
            }
            Ending::Exited(status) if !status.success() => Err(format!("program: it crashed ({status})")),
            Ending::Exited(_) => {
                let to_file = self.command.iter().any(|word| word.contains("{output}"));
                let bytes = read_file(if to_file { &output_path } else { &stdout })
                    .map_err(|_| "program: it wrote no output".to_owned());
                bytes.and_then(|bytes| self.answers(&bytes).map_err(|cause| format!("program: {cause}")))
            }
        };
        Ok((answers.map_err(|reason| reason + hint), end_of(&stderr).unwrap_or_default()))
    }

    /// Keeps the end of the program's stderr beside the rows that it was given, and says where.
    fn keep(&self, input: &[u8], stderr: &[u8]) -> Result<String> {
        std::fs::create_dir_all(&self.logs)
            .map_err(|cause| Error::Failed(format!("cannot write in {}: {cause}", self.logs.display())))?;
        let name = &digest(input)[..12];
        write_whole(&self.logs.join(format!("{name}.csv")), input)?;
        write_whole(&self.logs.join(format!("{name}.stderr")), stderr)?;
        Ok(format!("; see logs/{name}.stderr"))
    }

    fn respond(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>> {
        let input = self.questions.table(rows).to_csv()?;
        let (answers, stderr) = self.attempt(&input)?;
        let mut responses: Vec<Response> = match answers {
            Ok(answers) => (0..rows.len()).map(|draw| self.response(&answers, draw)).collect(),
            // Halving finds the draws at fault, so that the others of the batch are not lost.
            Err(_) if rows.len() > 1 => {
                let (first, second) = rows.split_at(rows.len() / 2);
                return Ok([self.respond(first)?, self.respond(second)?].concat());
            }
            Err(reason) => vec![Err(reason)],
        };
        if responses.iter().any(std::result::Result::is_err) {
            let see = self.keep(&input, &stderr)?;
            for reason in responses.iter_mut().filter_map(|response| response.as_mut().err()) {
                reason.push_str(&see);
            }
        }
        Ok(responses)
    }
}

impl Simulator for Program<'_> {
    fn batch(&self) -> usize {
        self.questions.batch
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> std::result::Result<Vec<Response>, Halt> {
        self.respond(rows).map_err(|error| Halt(error.to_string()))
    }
}
