//! The tables of `lhs`.

use std::ops::Range;

use epical_calibrate::summary::Summary;
use epical_store::{Result, Table, push_row};
use epical_study::parts::{Comparison, Impact, STATUS_QUO};
use rayon::prelude::*;

use super::{Results, Settings};
use crate::draws::{OutcomeKey, SeriesKey};
use crate::job::Files;
use crate::readout::Readout;

const DRAWS_PER_PIECE: usize = 1 << 13;
const SUMMARY_COLUMNS: [&str; 5] = ["best_fit", "mean", "median", "lower", "upper"];

pub(super) fn write(settings: &Settings, results: &Results, files: &mut Files) -> Result<()> {
    let rows: Vec<_> = settings.sampler.members().map(|member| member.row.clone()).collect();
    files.csv("priors", &epical_store::priors::table(&rows))?;
    let (readout, Results { best, draws, .. }) = (&*settings.readout, results);
    let of_outcome = |key| (best.outcome(key), draws.outcome_summary(key));
    files.table("summary", &by_outcome(readout, readout.outcome_keys(), of_outcome))?;
    let published = published(settings, results);
    if published.height() > 0 {
        files.table("published", &published)?;
    }
    write_draws(settings, results, files)?;
    write_outcomes(settings, results, files)?;
    let of_point = |key| (best.series(key), draws.series_summary(key));
    files.table("bands", &over_time(readout, readout.series_keys(), of_point))?;
    write_differences(readout, results, files)?;
    write_series(settings, results, files)
}

fn pieces(draws: usize) -> impl Iterator<Item = Range<usize>> {
    (0..draws).step_by(DRAWS_PER_PIECE).map(move |first| first..draws.min(first + DRAWS_PER_PIECE))
}

/// Each outcome's value at the base values, and over the draws.
fn by_outcome(
    readout: &Readout,
    keys: Vec<OutcomeKey>,
    find: impl Fn(OutcomeKey) -> (f64, Summary) + Sync,
) -> Table {
    let found: Vec<_> = keys.par_iter().map(|&key| find(key)).collect();
    let mut table = Table::default().texts(["scenario", "outcome"]).numbers(SUMMARY_COLUMNS).integers(["n"]);
    for (key, (best, Summary { mean, median, lower, upper, n })) in keys.into_iter().zip(found) {
        let (scenario, outcome) = (&readout.scenarios[key.scenario], &readout.outcomes[key.outcome].name);
        push_row!(table, scenario, outcome, best, mean, median, lower, upper, n);
    }
    table
}

/// Each scenario less the status quo within each draw, which shows effects that overlapping bands hide.
fn write_differences(
    readout: &Readout,
    Results { best, draws, .. }: &Results,
    files: &mut Files,
) -> Result<()> {
    if readout.scenarios.len() < 2 || readout.scenarios[0] != STATUS_QUO {
        return Ok(());
    }
    let mut keys = readout.outcome_keys();
    keys.retain(|key| key.scenario > 0 && readout.outcomes[key.outcome].comparison == Comparison::None);
    let of_outcome = |key| {
        (best.outcome(key) - best.outcome(OutcomeKey { scenario: 0, ..key }), draws.outcome_contrast(key))
    };
    files.table("differences", &by_outcome(readout, keys, of_outcome))?;

    let mut keys = readout.series_keys();
    keys.retain(|key| key.scenario > 0 && readout.times[key.time] >= readout.experiment.switch);
    let of_point =
        |key| (best.series(key) - best.series(SeriesKey { scenario: 0, ..key }), draws.series_contrast(key));
    files.table("difference_bands", &over_time(readout, keys, of_point))
}

/// The published impacts whose scenarios were run: where ours is, and their value and bounds.
pub(super) fn impacts(settings: &Settings) -> Vec<(OutcomeKey, [f64; 3])> {
    let mut found = Vec::new();
    for Impact { scenario, outcome, value, lower, upper } in settings.impacts.iter() {
        if let Some(scenario) = settings.scenarios.iter().position(|name| name == scenario) {
            let theirs = [*value, lower.unwrap_or(f64::NAN), upper.unwrap_or(f64::NAN)];
            found.push((OutcomeKey { scenario, outcome: *outcome }, theirs));
        }
    }
    found
}

fn published(settings: &Settings, results: &Results) -> Table {
    let mut table = Table::default().texts(["scenario", "outcome"]).numbers([
        "published",
        "published_lower",
        "published_upper",
        "best_fit",
        "median",
        "lower",
        "upper",
    ]);
    for (key, theirs) in impacts(settings) {
        let Summary { median, lower, upper, .. } = results.draws.outcome_summary(key);
        let ours = [results.best.outcome(key), median, lower, upper];
        let outcome = &settings.readout.outcomes[key.outcome].name;
        push_row!(table, &settings.scenarios[key.scenario], outcome; theirs.into_iter().chain(ours));
    }
    table
}

fn write_draws(Settings { sampler, .. }: &Settings, results: &Results, files: &mut Files) -> Result<()> {
    let names = sampler.members().map(|member| &member.row.name);
    let shape = Table::default().integers(["draw"]).texts(["status"]).numbers(names);
    let piece = |draws: Range<usize>| {
        let rows: Vec<Vec<f64>> =
            draws.clone().into_par_iter().map(|draw| sampler.row(&results.design, draw)).collect();
        let mut table = shape.clone();
        for (draw, row) in draws.zip(rows) {
            push_row!(table, draw, results.draws.status(draw); row);
        }
        table
    };
    files.table_in_pieces("draws", &shape, pieces(results.draws.count()).map(piece))
}

fn write_outcomes(Settings { readout, .. }: &Settings, results: &Results, files: &mut Files) -> Result<()> {
    let shape = Table::default().integers(["draw"]).texts(["scenario"]).numbers(readout.outcome_names());
    let piece = |draws: Range<usize>| {
        let mut table = shape.clone();
        for draw in draws {
            for (scenario, name) in readout.scenarios.iter().enumerate() {
                push_row!(table, draw, name; results.draws.outcomes(draw, scenario));
            }
        }
        table
    };
    files.table_in_pieces("outcomes", &shape, pieces(results.draws.count()).map(piece))
}

/// The same for each point of a series.
fn over_time(
    readout: &Readout,
    keys: Vec<SeriesKey>,
    find: impl Fn(SeriesKey) -> (f64, Summary) + Sync,
) -> Table {
    let found: Vec<_> = keys.par_iter().map(|&key| find(key)).collect();
    let mut table = Table::default()
        .texts(["scenario", "output"])
        .numbers(["time"])
        .numbers(SUMMARY_COLUMNS)
        .integers(["n"]);
    for (key, (best, Summary { mean, median, lower, upper, n })) in keys.into_iter().zip(found) {
        let (scenario, output) = (&readout.scenarios[key.scenario], &readout.outputs[key.output]);
        push_row!(table, scenario, output, readout.times[key.time], best, mean, median, lower, upper, n);
    }
    table
}

fn write_series(
    Settings { readout, .. }: &Settings,
    Results { draws, .. }: &Results,
    files: &mut Files,
) -> Result<()> {
    let experiment = &readout.experiment;
    let shape =
        Table::default().integers(["draw"]).texts(["scenario"]).numbers(["time"]).numbers(&readout.outputs);
    let piece = |(scenario, name): (usize, &String)| {
        // A history is stored once, under the first scenario, and not at all if every draw shares it.
        let has_history = scenario == 0 && !experiment.vary_from_switch;
        let mut table = shape.clone();
        for draw in (0..draws.with_series()).filter(|&draw| !draws.failed(draw)) {
            for (time, &moment) in readout.times.iter().enumerate() {
                if has_history || moment >= experiment.switch {
                    push_row!(table, draw, name, moment; draws.outputs(draw, scenario, time));
                }
            }
        }
        table
    };
    files.table_in_pieces("series", &shape, readout.scenarios.iter().enumerate().map(piece))
}
