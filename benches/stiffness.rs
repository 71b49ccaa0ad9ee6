//! What a draw of Okuonghae and Omame's model costs over its whole ranges, where most draws are stiff,
//! and near its published values.

use std::path::Path;

use epical_calibrate::Stream;
use epical_model::NoFiles;
use epical_sim::{Engine, Experiment, Isa, Probe, Tolerance};
use epical_store::{ReadOptions, Sheet, priors};

use crate::rounds::{ROUNDS, Rounds};
use crate::{Outcome, fastest};

const DRAWS: usize = 4_096;
const LAST_DAY: u32 = 47;
/// What the descents of `calibrate` use.
const ROUGH_FLOOR: f64 = 1e-10;

pub fn run() -> Outcome {
    let Some(published) = std::env::var_os("EPICAL_PUBLISHED_FITS") else {
        println!("not run: EPICAL_PUBLISHED_FITS names no folder");
        return Ok(());
    };
    let folder = Path::new(&published).join("okuonghae");
    let model = epical_model::compile(&std::fs::read_to_string(folder.join("model.epi"))?, &mut NoFiles)?;
    let table = std::fs::read(folder.join("priors.csv"))?;

    let mut experiment = Experiment::new(0.0, vec![f64::NAN; model.parameters.len()]);
    let (mut whole, mut near) = (Vec::new(), Vec::new());
    for row in priors::read(&Sheet::read("priors", &table, &ReadOptions::default(), &["name"])?)? {
        let Some(parameter) = model.parameter(&row.name) else { continue };
        experiment.base[parameter] = row.value;
        experiment.varied.push(parameter);
        // A share above 1 is refused before any step, which would flatter the mean.
        whole.push((row.min, if row.name == "silent_share" { 1.0 } else { row.max }));
        near.push((0.9 * row.value, 1.1 * row.value));
    }
    for output in 0..model.outputs.len() {
        let probe = |day| Probe { scenario: 0, output, since: None, time: f64::from(day) };
        experiment.probes.extend((0..=LAST_DAY).map(probe));
    }
    let tolerance = Tolerance { floor: ROUGH_FLOOR, ..experiment.tolerance };
    let rough = Engine::new(&model, &Experiment { tolerance, ..experiment.clone() }, Isa::best())?;
    let usual = Engine::new(&model, &experiment, Isa::best())?;

    let cases = [
        ("near the published values", &usual, log_uniform(&near)),
        ("over the whole ranges", &usual, log_uniform(&whole)),
        ("the same with a floor", &rough, log_uniform(&whole)),
    ];
    let (mut times, mut stiff) = ([const { Rounds(Vec::new()) }; 3], [0; 3]);
    for _ in 0..ROUNDS {
        for (at, (_, engine, rows)) in cases.iter().enumerate() {
            let (seconds, draws) = fastest(1, || engine.run(rows, DRAWS));
            times[at].0.push(1e6 * seconds / DRAWS as f64);
            stiff[at] =
                draws.into_iter().collect::<Result<Vec<_>, _>>()?.iter().filter(|draw| draw.stiff).count();
        }
    }
    println!("{:28} {:>24} {:>24} {:>8}", format!("{DRAWS} draws"), "us/draw", "x the first", "stiff");
    for (at, (name, ..)) in cases.iter().enumerate() {
        println!("{name:28} {:>24} {:>24} {:8}", times[at], times[at].over(&times[0]), stiff[at]);
    }
    Ok(())
}

fn log_uniform(ranges: &[(f64, f64)]) -> Vec<f64> {
    let mut rows = Vec::new();
    for draw in 0..DRAWS {
        let shares = Stream::new(1).uniforms(draw, ranges.len());
        rows.extend(ranges.iter().zip(shares).map(|((min, max), share)| min * (max / min).powf(share)));
    }
    rows
}
