//! epical, deSolve and diffrax on the same draws, on one core each, at the same accuracy.
//!
//! The peers get the equations as epical has planned them: unreachable states dropped, fixed values
//! folded, shared sums found, and coefficients worked out once for each draw.

use std::path::Path;
use std::process::Command;

use epical_sim::{Engine, Equations, Experiment, Isa, Options, Tolerance};

use crate::rounds::{ROUNDS, Rounds};
use crate::rural::Rural;
use crate::{Outcome, fastest, script, stdout};

const DRAWS: usize = 1_024;
const AGREEMENT: f64 = 1e-4;
/// A stage audits this many draws, however many it has. The rural calibration has `STAGE_DRAWS`.
const AUDITED: usize = 8;
const STAGE_DRAWS: f64 = 100_000.0;

struct Timing {
    name: String,
    milliseconds: Rounds,
    error: f64,
}

#[derive(Default)]
struct Timings(Vec<Timing>);

impl Timings {
    fn add(&mut self, name: &str, milliseconds: f64, error: f64) {
        match self.0.iter_mut().find(|timing| timing.name == name) {
            Some(timing) => timing.milliseconds.0.push(milliseconds),
            None => {
                self.0.push(Timing { name: name.into(), milliseconds: Rounds(vec![milliseconds]), error })
            }
        }
    }

    /// A peer prints a line for each method that agrees: its name, milliseconds and largest error.
    fn add_peer(&mut self, printed: &str) -> Outcome {
        for line in printed.lines() {
            let [name, milliseconds, error] = line.split('\t').collect::<Vec<_>>()[..] else {
                return Err(format!("cannot read `{line}`").into());
            };
            self.add(name, milliseconds.parse()?, error.parse()?);
        }
        Ok(())
    }

    /// Those of a peer's fastest method.
    fn best_of(&self, peer: &str) -> Rounds {
        let own = self.0.iter().filter(|timing| timing.name.starts_with(peer));
        let times = own.map(|timing| timing.milliseconds.clone());
        times.min_by(|a, b| a.median().total_cmp(&b.median())).unwrap_or_default()
    }

    fn print(&self) {
        println!("{:44} {:>8} {:>26} {:>24} {:>24}", "", "error", "ms/draw", "x deSolve", "x diffrax");
        for Timing { name, milliseconds, error } in &self.0 {
            let [desolve, diffrax] = ["deSolve", "diffrax"].map(|peer| self.best_of(peer).over(milliseconds));
            println!("{name:44} {error:8.1e} {milliseconds:>26} {desolve:>24} {diffrax:>24}");
        }
    }
}

fn values(engine: &Engine, rows: &[f64]) -> Outcome<Vec<f64>> {
    let draws = engine.run(rows, DRAWS).into_iter().collect::<Result<Vec<_>, _>>()?;
    Ok(draws.into_iter().flat_map(|draw| draw.values).collect())
}

fn largest_error(found: &[f64], reference: &[f64]) -> f64 {
    let errors = found.iter().zip(reference).map(|(found, exact)| (found / exact - 1.0).abs());
    errors.max_by(f64::total_cmp).unwrap_or(f64::NAN)
}

fn write_doubles(path: &Path, values: &[f64]) -> Outcome {
    Ok(std::fs::write(path, values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())?)
}

fn at_tolerance(rural: &Rural, relative: f64, floor: f64) -> Experiment {
    Experiment { tolerance: Tolerance { relative, floor }, ..rural.experiment.clone() }
}

/// The loosest tolerance that agrees, chosen with hindsight as the peers' settings are.
fn loosest(rural: &Rural, rows: &[f64], reference: &[f64]) -> Outcome<Experiment> {
    for eighth in 24..56 {
        let experiment = at_tolerance(rural, 10f64.powf(-f64::from(eighth) / 8.0), 0.0);
        let found = values(&Engine::new(&rural.model, &experiment, Isa::best())?, rows)?;
        if largest_error(&found, reference) <= AGREEMENT {
            return Ok(experiment);
        }
    }
    Err("no tolerance agrees".into())
}

/// The milliseconds of a draw with its share of a stage's audit, and the draws' values.
fn time_ours(rural: &Rural, experiment: &Experiment, isa: Isa, rows: &[f64]) -> Outcome<(f64, Vec<f64>)> {
    let engine = Engine::new(&rural.model, experiment, isa)?;
    let (solving, found) = fastest(1, || values(&engine, rows));

    let mut options = Options::default();
    options.audit = true;
    let auditor = Engine::with_options(&rural.model, &at_tolerance(rural, 1e-8, 0.0), &options, isa)?;
    let (auditing, _) = fastest(1, || (engine.run(rows, AUDITED), auditor.run(rows, AUDITED)));
    Ok((1e3 * (solving / DRAWS as f64 + auditing / STAGE_DRAWS), found?))
}

pub fn run() -> Outcome {
    let rural = Rural::new()?;
    let (model, usual, rows) = (&rural.model, &rural.experiment, rural.rows(DRAWS));
    let reference = values(&Engine::new(model, &at_tolerance(&rural, 1e-10, 1e-9), Isa::best())?, &rows)?;
    let loose = loosest(&rural, &rows, &reference)?;

    let equations = Equations::new(model, &usual.base, &usual.varied, &[]);
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("model.c"), equations.to_c(&rural.outputs))?;
    write_doubles(&folder.path().join("draws.bin"), &rows)?;
    write_doubles(&folder.path().join("reference.bin"), &reference)?;

    let python = std::env::var("EPICAL_PYTHON").unwrap_or("python3".into());
    let mut timings = Timings::default();
    for _ in 0..ROUNDS {
        for isa in Isa::available() {
            for experiment in [&loose, usual] {
                let (milliseconds, found) = time_ours(&rural, experiment, isa, &rows)?;
                let name = format!("epical, {}, tolerance {:.1e}", isa.name(), experiment.tolerance.relative);
                timings.add(&name, milliseconds, largest_error(&found, &reference));
            }
        }
        for (program, file) in [("Rscript", "desolve.R"), (&python[..], "diffrax_peer.py")] {
            let mut command = Command::new(program);
            command.arg(script(file)).arg(folder.path());
            command.args([DRAWS.to_string(), equations.size().to_string(), AGREEMENT.to_string()]);
            match stdout(&mut command) {
                Ok(printed) => timings.add_peer(&printed)?,
                Err(cause) => println!("{file} was not run: {cause}"),
            }
        }
    }

    let (states, terms) = (equations.states(), equations.terms());
    println!("{DRAWS} draws of the rural model from 1990, {states} states, {terms} terms; {ROUNDS} rounds");
    timings.print();
    match timings.0.iter().find(|timing| timing.error.is_nan() || timing.error > AGREEMENT) {
        Some(timing) => Err(format!("{} does not agree to {AGREEMENT}", timing.name).into()),
        None => Ok(()),
    }
}
