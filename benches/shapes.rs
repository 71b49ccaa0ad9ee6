//! Models of other shapes and sizes: how the cost of compiling and of a draw follows the terms.

use epical_model::NoFiles;
use epical_sim::{Engine, Equations, Experiment, Isa, Probe};

use crate::{Outcome, fastest};

const SIR: &str = "compartment S, I, R
    parameter beta = 0.4
    initial S = 1e6
    initial I = 10
    flow S -> I at beta * I / any
    flow I -> R at 0.2
    output sick = I";

/// An SEIR in which every age meets every other, in each of some places that share a little.
fn seir(ages: usize, places: usize) -> String {
    format!(
        "dimension age = 1..{ages}
        dimension place = 1..{places}
        compartment S[age, place], E[age, place], I[age, place], R[age, place]
        parameter beta = 0.4
        let contact[age, other: age] = (0.5 + 2 * exp(-abs(age - other) / 10) + age * other / {ages}^3) / {ages}
        let sick[age, place] = I[age, place] / any[age, place]
        let everywhere = I / any
        initial S = 1e4
        initial I = 0.1
        flow S -> E at beta * sum(contact[age, other] * sick[other] for other) + 0.01 * everywhere
        flow E -> I at 0.5
        flow I -> R at 0.2
        output sick = I"
    )
}

pub fn run() -> Outcome {
    println!(
        "{:28} {:>7} {:>8} {:>11} {:>10} {:>13}",
        "200 days, read every 10", "states", "terms", "compile s", "ms/draw", "us/term/draw"
    );
    for (name, text, draws) in [
        ("SIR", SIR.to_owned(), 8_192),
        ("SEIR, 100 ages", seir(100, 1), 256),
        ("SEIR, 100 ages x 25 places", seir(100, 25), 16),
    ] {
        let probes = (1..=20)
            .map(|step| Probe { scenario: 0, output: 0, since: None, time: 10.0 * f64::from(step) })
            .collect();
        let experiment = Experiment { varied: vec![0], probes, ..Experiment::new(0.0, vec![0.4]) };
        let (compiling, built) = fastest(1, || -> Outcome<_> {
            let model = epical_model::compile(&text, &mut NoFiles)?;
            Ok((Engine::new(&model, &experiment, Isa::best())?, model))
        });
        let (engine, model) = built?;
        let rows: Vec<f64> = (0..draws).map(|draw| 0.3 + 0.2 * (draw as f64 * 0.618).fract()).collect();
        let (seconds, results) = fastest(3, || engine.run(&rows, draws));
        results.into_iter().try_for_each(|draw| draw.map(drop))?;
        let (terms, milliseconds) =
            (Equations::new(&model, &[0.4], &[0], &[]).terms(), 1e3 * seconds / draws as f64);
        println!(
            "{name:28} {:7} {terms:8} {compiling:11.3} {milliseconds:10.4} {:13.3}",
            model.states.len(),
            1e3 * milliseconds / terms as f64
        );
    }
    Ok(())
}
