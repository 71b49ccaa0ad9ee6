//! epical, deSolve and diffrax on the same draws, on one core each, at the same accuracy.
//!
//! The peers get the equations as epical has planned them: unreachable states dropped, fixed values
//! folded, shared sums found, and coefficients worked out once for each draw.

use std::path::Path;
use std::process::Command;

use epical_sim::{Engine, Equations, Experiment, Isa, Tolerance};

use crate::rural::Rural;
use crate::{Outcome, fastest, script, stdout};

const DRAWS: usize = 1_024;
const AGREEMENT: f64 = 1e-4;

struct Timing {
    name: String,
    milliseconds: f64,
    error: f64,
}

fn values(engine: &Engine, rows: &[f64]) -> Outcome<Vec<f64>> {
    Ok(engine
        .run(rows, DRAWS)
        .into_iter()
        .collect::<Result<Vec<_>, _>>()?
        .into_iter()
        .flat_map(|draw| draw.values)
        .collect())
}

fn write_doubles(path: &Path, values: &[f64]) -> Outcome {
    Ok(std::fs::write(path, values.iter().flat_map(|value| value.to_le_bytes()).collect::<Vec<u8>>())?)
}

/// A peer prints a line for each method that agrees: its name, milliseconds and largest error.
fn peer(mut command: Command) -> Outcome<Vec<Timing>> {
    let timing = |line: &str| match line.split('\t').collect::<Vec<_>>()[..] {
        [name, milliseconds, error] => {
            Ok(Timing { name: name.into(), milliseconds: milliseconds.parse()?, error: error.parse()? })
        }
        _ => Err(format!("cannot read `{line}`").into()),
    };
    let mut timings = stdout(&mut command)?.lines().map(timing).collect::<Outcome<Vec<_>>>()?;
    timings.sort_by(|a, b| a.milliseconds.total_cmp(&b.milliseconds));
    Ok(timings)
}

pub fn run() -> Outcome {
    let rural = Rural::new()?;
    let (model, experiment, rows) = (&rural.model, &rural.experiment, rural.rows(DRAWS));
    let tight = Experiment { tolerance: Tolerance { relative: 1e-10, floor: 1e-9 }, ..experiment.clone() };
    let reference = values(&Engine::new(model, &tight, Isa::best())?, &rows)?;
    let equations = Equations::new(model, &experiment.base, &experiment.varied, &[]);
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("model.c"), equations.to_c(&rural.outputs))?;
    write_doubles(&folder.path().join("draws.bin"), &rows)?;
    write_doubles(&folder.path().join("reference.bin"), &reference)?;

    let python = std::env::var("EPICAL_PYTHON").unwrap_or("python3".into());
    let mut peers = Vec::new();
    for (program, file) in [("Rscript", "desolve.R"), (&python[..], "diffrax_peer.py")] {
        let mut command = Command::new(program);
        command
            .arg(script(file))
            .arg(folder.path())
            .args([DRAWS, equations.size()].map(|count| count.to_string()))
            .arg(AGREEMENT.to_string());
        peers.push(
            peer(command).inspect_err(|cause| println!("{file} was not run: {cause}")).unwrap_or_default(),
        );
    }
    let mut ours = Vec::new();
    for isa in Isa::available() {
        let engine = Engine::new(model, experiment, isa)?;
        // About as long in all as each peer is timed for, so that a busy moment hurts none more.
        let (seconds, found) = fastest(5 * isa.lanes(), || values(&engine, &rows));
        let error = found?
            .iter()
            .zip(&reference)
            .map(|(found, exact)| (found / exact - 1.0).abs())
            .fold(0.0, f64::max);
        ours.push(Timing {
            name: format!("epical, {}", isa.name()),
            milliseconds: 1e3 * seconds / DRAWS as f64,
            error,
        });
    }

    println!(
        "{DRAWS} draws of the rural model from 1990, {} states, {} terms",
        equations.states(),
        equations.terms()
    );
    println!("{:44} {:>8} {:>9} {:>10} {:>10}", "", "ms/draw", "error", "x deSolve", "x diffrax");
    for Timing { name, milliseconds, error } in ours.iter().chain(peers.iter().flatten()) {
        let [desolve, diffrax] =
            [0, 1].map(|peer| peers[peer].first().map_or(f64::NAN, |best| best.milliseconds / milliseconds));
        println!("{name:44} {milliseconds:8.3} {error:9.1e} {desolve:10.1} {diffrax:10.1}");
    }
    match ours
        .iter()
        .chain(peers.iter().flatten())
        .find(|timing| timing.error.is_nan() || timing.error > AGREEMENT)
    {
        Some(timing) => Err(format!("{} does not agree to {AGREEMENT}", timing.name).into()),
        None => Ok(()),
    }
}
