//! The whole program: what surrounds the solver, threads, a million draws, sampling and PRCC.

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use epical_sim::{Engine, Isa};

use crate::rounds::{ROUNDS, Rounds};
use crate::rural::Rural;
use crate::{Outcome, fastest, script, stdout};

/// Seconds, and the peak of memory in MB where the system shows it.
fn epical(folder: &Path, words: &str) -> Outcome<(f64, f64)> {
    let began = Instant::now();
    let mut command = Command::new(env!("CARGO_BIN_EXE_epical"));
    let mut child = command
        .args(words.split(' '))
        .current_dir(folder)
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    let mut peak = f64::NAN;
    loop {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kilobytes = status
            .lines()
            .find_map(|line| line.strip_prefix("VmHWM:")?.trim().trim_end_matches(" kB").parse::<f64>().ok());
        peak = kilobytes.map_or(peak, |kilobytes| kilobytes / 1e3);
        match child.try_wait()? {
            Some(status) if status.success() => return Ok((began.elapsed().as_secs_f64(), peak)),
            Some(status) => return Err(format!("epical {words}: {status}").into()),
            None => std::thread::sleep(Duration::from_millis(2)),
        }
    }
}

fn show(folder: &Path, runs: usize, words: &str) -> Outcome<f64> {
    let timings =
        (0..runs).map(|_| epical(folder, &format!("{words} --force"))).collect::<Outcome<Vec<_>>>()?;
    let (seconds, megabytes) = timings.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
    println!(
        "{seconds:8.2} s {megabytes:6.0} MB  epical {}",
        words.split(" --outputs").next().unwrap_or(words)
    );
    Ok(seconds)
}

/// The commands that should leave no time to look away.
pub fn instant() -> Outcome {
    let jobs: [&[&str]; 5] = [
        &["check boarding-school"],
        &["check rural-tbhiv"],
        &["simulate boarding-school"],
        &["simulate rural-tbhiv"],
        &["init mine", "run mine"],
    ];
    for commands in jobs {
        let mut seconds = Rounds::default();
        for _ in 0..ROUNDS {
            let folder = tempfile::tempdir()?;
            let each = commands.iter().map(|words| Ok(epical(folder.path(), words)?.0));
            seconds.0.push(each.sum::<Outcome<f64>>()?);
        }
        println!("{seconds:>28} s  epical {}", commands.join(", then "));
    }
    Ok(())
}

pub fn run() -> Outcome {
    const DRAWS: usize = 100_000;
    let (folder, rural) = (tempfile::tempdir()?, Rural::new()?);
    let (engine, rows) = (Engine::new(&rural.model, &rural.experiment, Isa::best())?, rural.rows(DRAWS));
    let batch = 64 * rural.experiment.varied.len();
    let solve =
        || rows.chunks(batch).map(|rows| engine.run(rows, rows.len() * 64 / batch).len()).sum::<usize>();
    // In turns, so that a busy spell on the machine falls on both.
    let (mut solver, mut one) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..4 {
        solver = solver.min(fastest(1, solve).0);
        one = one.min(epical(folder.path(), "calibrate rural-tbhiv --threads 1 --force")?.0);
    }
    println!("{solver:8.2} s            the engine alone on the same {DRAWS} draws, one thread");
    println!("{one:8.2} s            epical calibrate rural-tbhiv --threads 1");
    let two = show(folder.path(), 3, "calibrate rural-tbhiv --threads 2")?;
    let million = show(folder.path(), 1, "calibrate rural-tbhiv --threads 2 --draws 1000000")?;
    show(folder.path(), 1, "run rural-tbhiv --threads 2")?;
    println!("outside the engine, refinement included: {:.1}% of calibrate", 100.0 * (1.0 - solver / one));
    println!(
        "two threads: {:.2} x one; a million draws: {:.1} x the time of 100,000",
        one / two,
        million / two
    );
    Ok(())
}

pub fn statistics() -> Outcome {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    std::fs::write(folder.join("priors.csv"), include_bytes!("../priors/rural-tbhiv.csv"))?;
    show(folder, 2, "sample priors.csv --draws 100000 --out sample.parquet")?;
    show(folder, 1, "lhs rural-tbhiv-s3 --draws 100000 --scenario screening --out large")?;
    show(folder, 2, "prcc rural-tbhiv-s3 --out large")?;

    // epiR fits two regressions for each input, so it is given fewer rows and one outcome.
    const ROWS: usize = 20_000;
    let table = epical_store::Table::default().numbers((0..57).map(|input| format!("x{input}")));
    let (mut table, stream) = (table.numbers(["y"]), epical_calibrate::Stream::new(1));
    for row in (0..ROWS).map(|row| stream.uniforms(row, 58)) {
        let outcome = row.iter().zip(1..).map(|(x, weight)| x / f64::from(weight)).sum::<f64>().exp();
        table.push(row[..57].iter().copied().chain([outcome]).map(Into::into));
    }
    std::fs::write(folder.join("table.csv"), table.to_csv()?)?;
    let ours = show(folder, 3, "prcc table.csv --outputs y --out table")?;
    std::fs::write(folder.join("table.parquet"), table.to_parquet("table.parquet")?)?;
    show(folder, 3, "prcc table.parquet --outputs y --out parquet")?;
    stdout(
        Command::new(env!("CARGO_BIN_EXE_epical"))
            .args(["export", "table", "--to", "csv"])
            .current_dir(folder),
    )?;
    match stdout(Command::new("Rscript").arg(script("epir.R")).current_dir(folder)) {
        Ok(printed) => {
            let (seconds, gap) = printed.trim().split_once(' ').ok_or("cannot read what epir.R printed")?;
            let seconds: f64 = seconds.parse()?;
            println!(
                "{seconds:8.2} s            epiR::epi.prcc on the same {ROWS} rows: {:.0} x as long; largest difference {gap}",
                seconds / ours
            );
        }
        Err(cause) => println!("epir.R was not run: {cause}"),
    }
    Ok(())
}
