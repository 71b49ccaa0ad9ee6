//! Somebody else's model: a command that reads a table of parameters and writes a table of outputs.

mod process;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use epical_calibrate::{Halt, Reply, Response, Simulator};
use epical_sim::Experiment;
use epical_store::{Error, ReadOptions, Result, Sheet, Table, digest, push_row, read_file, write_whole};
use epical_study::Study;
use epical_study::parts::{distinct, tidy};

use crate::Observer;
use process::Ending;

const USUAL_BATCH: usize = 50;
const USUAL_TIMEOUT: f64 = 600.0;

pub struct Program<'a> {
    observer: &'a dyn Observer,
    command: Vec<String>,
    folder: PathBuf,
    logs: PathBuf,
    timeout: Duration,
    batch: usize,
    parameters: Vec<String>,
    outputs: Vec<String>,
    experiment: Experiment,
    /// The scenarios that some probe reads.
    scenarios: Vec<usize>,
    times: Vec<f64>,
}

/// The outputs in a program's table, by its row number and the bits of the time.
type Answers = HashMap<(usize, u64), std::result::Result<Vec<f64>, String>>;

fn key(row: usize, time: f64) -> (usize, u64) {
    // Adding 0 turns -0 into 0.
    (row, (tidy(time) + 0.0).to_bits())
}

impl<'a> Program<'a> {
    pub fn new(
        study: &Study,
        experiment: &Experiment,
        logs: &Path,
        observer: &'a dyn Observer,
    ) -> Result<Self> {
        let spec = study.file.program.clone().unwrap_or_default();
        if experiment.vary_from_switch {
            return Err(study.mistake(
                &["lhs", "vary_from"],
                "a program runs each draw from the start, so draws cannot vary from the switch",
            ));
        }
        let folder = std::path::absolute(study.text.location.folder())
            .map_err(|cause| Error::Failed(cause.to_string()))?;
        let read = |scenario: &usize| experiment.probes.iter().any(|probe| probe.scenario == *scenario);
        Ok(Self {
            observer,
            command: spec.command,
            folder,
            logs: logs.to_owned(),
            timeout: Duration::from_secs_f64(spec.timeout.unwrap_or(USUAL_TIMEOUT)),
            batch: spec.batch.unwrap_or(USUAL_BATCH),
            parameters: study.parameters.iter().map(|parameter| parameter.name.clone()).collect(),
            outputs: spec.outputs,
            scenarios: (0..experiment.scenarios.len()).filter(read).collect(),
            times: distinct(experiment.probes.iter().map(|probe| probe.time).collect()),
            experiment: experiment.clone(),
        })
    }

    /// One row for each draw and scenario, numbered from 1.
    fn input(&self, rows: &[Vec<f64>]) -> Result<Vec<u8>> {
        let mut table = Table::default().integers(["draw"]).numbers(&self.parameters);
        for row in rows {
            for &scenario in &self.scenarios {
                let mut values = self.experiment.base.clone();
                for (&parameter, &value) in self.experiment.varied.iter().zip(row) {
                    values[parameter] = value;
                }
                for &(parameter, value) in &self.experiment.scenarios[scenario] {
                    values[parameter] = value;
                }
                push_row!(table, table.height() + 1; values);
            }
        }
        table.to_csv()
    }

    fn answers(&self, bytes: &[u8]) -> Result<Answers> {
        let options = ReadOptions { decimal: Some(epical_store::Decimal::Point), ..Default::default() };
        let sheet = Sheet::read("its output", bytes, &options, &["draw", "time"])?;
        let draw = sheet.column("draw")?;
        let time = if self.times.len() == 1 { sheet.find("time")? } else { Some(sheet.column("time")?) };
        let columns = self.outputs.iter().map(|name| sheet.column(name)).collect::<Result<Vec<_>>>()?;
        let mut answers = Answers::new();
        for row in 0..sheet.height() {
            let time = time.map_or(Ok(self.times[0]), |time| sheet.finite(row, time))?;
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
        for probe in &self.experiment.probes {
            let scenario = self.scenarios.partition_point(|&scenario| scenario < probe.scenario);
            let row = draw * self.scenarios.len() + scenario + 1;
            match answers.get(&key(row, probe.time)) {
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
        let [input_path, output_path, stdout, stderr] =
            ["input.csv", "output.csv", "stdout", "stderr"].map(|name| scratch.path().join(name));
        std::fs::write(&input_path, input).map_err(failed)?;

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
            .env("EPICAL_TIMES", self.times.iter().map(f64::to_string).collect::<Vec<_>>().join(","))
            .env("EPICAL_START", self.experiment.start.to_string())
            .env("EPICAL_SWITCH", self.experiment.switch.to_string())
            .stdin(std::fs::File::open(&input_path).map_err(failed)?)
            .stdout(std::fs::File::create(&stdout).map_err(failed)?)
            .stderr(std::fs::File::create(&stderr).map_err(failed)?);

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
        Ok((answers, std::fs::read(&stderr).unwrap_or_default()))
    }

    /// Keeps the end of the program's stderr beside the rows that it was given, and says where.
    fn keep(&self, input: &[u8], stderr: &[u8]) -> Result<String> {
        const MOST_BYTES: usize = 64 << 10;
        std::fs::create_dir_all(&self.logs)
            .map_err(|cause| Error::Failed(format!("cannot write in {}: {cause}", self.logs.display())))?;
        let name = &digest(input)[..12];
        write_whole(&self.logs.join(format!("{name}.csv")), input)?;
        write_whole(
            &self.logs.join(format!("{name}.stderr")),
            &stderr[stderr.len().saturating_sub(MOST_BYTES)..],
        )?;
        Ok(format!("; see logs/{name}.stderr"))
    }

    fn respond(&self, rows: &[Vec<f64>]) -> Result<Vec<Response>> {
        let input = self.input(rows)?;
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
        self.batch
    }

    fn simulate(&self, rows: &[Vec<f64>]) -> std::result::Result<Vec<Response>, Halt> {
        self.respond(rows).map_err(|error| Halt(error.to_string()))
    }
}
