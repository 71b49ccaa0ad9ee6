//! The figures of docs/performance.md, but for those of `answer/`: `cargo bench`, or `cargo bench -- peers` for one part.

mod peers;
mod pipeline;
mod rounds;
mod rural;
mod shapes;
mod stiffness;

use std::error::Error;
use std::process::Command;
use std::time::Instant;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

/// The shortest of a few runs, in seconds, and the last result.
fn fastest<T>(runs: usize, mut work: impl FnMut() -> T) -> (f64, T) {
    let began = Instant::now();
    let result = work();
    let seconds = began.elapsed().as_secs_f64();
    if runs <= 1 {
        return (seconds, result);
    }
    let (later, result) = fastest(runs - 1, work);
    (seconds.min(later), result)
}

/// What a command prints, or why it could not be run.
fn stdout(command: &mut Command) -> Outcome<String> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(String::from_utf8_lossy(&output.stderr).lines().last().unwrap_or("it failed").into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

fn script(name: &str) -> String {
    format!("{}/benches/{name}", env!("CARGO_MANIFEST_DIR"))
}

fn main() -> Outcome {
    let wanted: Vec<String> = std::env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    type Part = fn() -> Outcome;
    let parts: [(&str, Part); 6] = [
        ("peers", peers::run),
        ("stiffness", stiffness::run),
        ("instant", pipeline::instant),
        ("pipeline", pipeline::run),
        ("statistics", pipeline::statistics),
        ("shapes", shapes::run),
    ];
    for (name, run) in
        parts.into_iter().filter(|(name, _)| wanted.is_empty() || wanted.iter().any(|word| word == name))
    {
        println!("\n== {name}");
        run()?;
    }
    Ok(())
}
