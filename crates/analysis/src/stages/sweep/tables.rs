//! The tables of `sweep`, and the rows of its summary.

use epical_calibrate::summary::Summary;
use epical_store::{Table, push_row, significant};
use epical_study::parts::{Point, Sweep};
use indexmap::IndexSet;

use super::{AtPoint, Results, Settings};
use crate::draws::OutcomeKey;
use crate::text::{cells, columns, figure};

const MOST_SHOWN: usize = 60;

impl AtPoint {
    pub fn best(&self, outcome: usize) -> f64 {
        self.best.outcome(OutcomeKey { scenario: 0, outcome })[0]
    }
}

fn every_point<'a>(settings: &'a Settings, results: &'a Results) -> Vec<(&'a Sweep, &'a Point, &'a AtPoint)> {
    let mut all = Vec::new();
    for (described, found) in settings.sweeps.iter().zip(&results.points) {
        let sweep = &*described.sweep;
        all.extend(sweep.points.iter().zip(found).map(|(point, found)| (sweep, point, found)));
    }
    all
}

/// Such as `beta = 0.5, gamma = 2`.
fn in_words(settings: &Settings, values: &[(usize, f64)]) -> String {
    let mut words = Vec::new();
    for &(parameter, value) in values {
        let name = &settings.parameters[parameter].name;
        let is_tiny = value != 0.0 && value.abs() < 1e-4;
        words.push(if is_tiny { format!("{name} = {value:e}") } else { format!("{name} = {value}") });
    }
    words.join(", ")
}

pub(super) fn outcomes(settings: &Settings, results: &Results) -> Table {
    let points = every_point(settings, results);
    let mut varied = IndexSet::new();
    for (_, point, _) in &points {
        varied.extend(point.values.iter().map(|&(parameter, _)| parameter));
    }

    let mut table = Table::default()
        .texts(["sweep", "scenario", "status"])
        .numbers(varied.iter().map(|&parameter| &settings.parameters[parameter].name))
        .numbers(settings.readout.outcome_names());
    for (sweep, point, found) in points {
        let mut numbers = Vec::new();
        for &parameter in &varied {
            numbers.push(point.values.iter().find(|set| set.0 == parameter).map_or(f64::NAN, |set| set.1));
        }
        numbers.extend(found.best.outcomes(0, 0));
        push_row!(table, &sweep.name, &point.scenario.name, found.best.status(0); numbers);
    }
    table
}

pub(super) fn summary(settings: &Settings, results: &Results) -> Table {
    let mut table = Table::default()
        .texts(["sweep", "scenario", "outcome", "x_name"])
        .numbers(["x"])
        .texts(["y_name"])
        .numbers(["y"])
        .texts(["others"])
        .numbers(["best_fit", "median", "lower", "upper"])
        .integers(["n"])
        .numbers(["published"]);
    for (sweep, point, found) in every_point(settings, results) {
        let axis = |number: usize| match point.values.get(number) {
            Some(&(parameter, value)) => (&settings.parameters[parameter].name[..], value),
            None => ("", f64::NAN),
        };
        let ((x_name, x), (y_name, y)) = (axis(0), axis(1));
        let others = in_words(settings, point.values.get(2..).unwrap_or_default());
        let scenario = &point.scenario.name;

        for (at, &outcome) in sweep.outcomes.iter().enumerate() {
            let (name, best) = (&settings.readout.outcomes[outcome].name, found.best(outcome));
            let Summary { median, lower, upper, n, .. } =
                found.draws.outcome_summary(OutcomeKey { scenario: 0, outcome });
            let published = point.published.filter(|_| at == 0);
            push_row!(
                table,
                &sweep.name,
                scenario,
                name,
                x_name,
                x,
                y_name,
                y,
                &others,
                best,
                median,
                lower,
                upper,
                n,
                published
            );
        }
    }
    table
}

/// The first points of one sweep, as text.
pub(super) fn shown(settings: &Settings, sweep: &Sweep, found: &[AtPoint]) -> String {
    let outcomes = &settings.readout.outcomes;
    let mut header = cells!["scenario", "at"; sweep.outcomes.iter().map(|&outcome| &outcomes[outcome].name)];
    if sweep.points.iter().any(|point| point.published.is_some()) {
        header.push("published".into());
    }

    let mut rows = vec![header];
    for (point, found) in sweep.points.iter().zip(found).take(MOST_SHOWN) {
        let mut row = cells![point.scenario.name, in_words(settings, &point.values)];
        row.extend(sweep.outcomes.iter().map(|&outcome| figure(&outcomes[outcome], found.best(outcome))));
        row.extend(point.published.map(|value| significant(value, 3)));
        rows.push(row);
    }

    let mut text = columns(&rows, 2);
    if sweep.points.len() > MOST_SHOWN {
        text += &format!("\n  and {} more", sweep.points.len() - MOST_SHOWN);
    }
    text
}
