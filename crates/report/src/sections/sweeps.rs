//! Sweeps: lines for one varied name, and heat maps for a grid.

use epical_store::{Result, Row, Table, push_row};
use indexmap::{IndexMap, IndexSet};

use super::{figure, numbers, pair, words};
use crate::chart::heat::Heat;
use crate::chart::plot::Plot;
use crate::chart::{INK, PALETTE, short};
use crate::page::{Figure, Page, Shown, Size};
use crate::run::{Run, unit, with_unit};

/// A grid with no more values than this on its second axis is drawn as lines.
const MOST_LINES: usize = 2;

fn grouped<'t, K: std::hash::Hash + Eq>(
    rows: &[Row<'t>],
    key: impl Fn(&Row<'t>) -> K,
) -> IndexMap<K, Vec<Row<'t>>> {
    let mut groups: IndexMap<K, Vec<Row>> = IndexMap::new();
    rows.iter().for_each(|row| groups.entry(key(row)).or_default().push(*row));
    groups
}

fn levels(rows: &[Row], column: &str) -> Vec<f64> {
    let mut values: Vec<f64> = rows
        .iter()
        .map(|row| row.number(column).to_bits())
        .collect::<IndexSet<_>>()
        .into_iter()
        .map(f64::from_bits)
        .collect();
    values.sort_by(f64::total_cmp);
    values
}

fn joined(parts: impl IntoIterator<Item = String>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

/// `rows` are of one outcome against one name.
fn lines(run: &Run, name: &str, rows: &[Row]) -> Vec<Figure> {
    let (outcome, across) = (run.outcome(rows[0].text("outcome")), rows[0].text("x_name"));
    let is_named = rows.iter().any(|row| row.text("scenario") != "status_quo");
    let series = grouped(rows, |row| {
        let second = if row.text("y_name").is_empty() {
            String::new()
        } else {
            format!("{} = {}", run.parameter(row.text("y_name")).text, short(row.number("y")))
        };
        joined([
            if is_named { run.scenario(row.text("scenario")) } else { String::new() },
            second,
            row.text("others").to_owned(),
        ])
    });
    let plot = |chunk: &[(String, Vec<Row>)]| {
        let mut plot = Plot::new(&outcome.text, with_unit(&run.parameter(across)), unit(&outcome));
        for ((label, rows), colour) in chunk.iter().zip(PALETTE) {
            let mut rows = rows.clone();
            rows.sort_by(|a, b| a.number("x").total_cmp(&b.number("x")));
            let (ours, theirs) = (
                || rows.iter().map(|row| pair(row, "x", "best_fit")),
                || rows.iter().map(|row| pair(row, "x", "published")),
            );
            plot.band(rows.iter().map(|row| numbers(row, ["x", "lower", "upper"])), colour)
                .dots(ours().filter(|_| rows.len() < 30), colour)
                .line(ours(), colour);
            if !label.is_empty() || theirs().any(|point| point.1.is_finite()) {
                plot.named(if label.is_empty() { "Ours" } else { label });
            }
            plot.dots(theirs(), INK).named("Published");
        }
        plot.including_zero().figure(format!("{name}-{across}"))
    };
    series.into_iter().collect::<Vec<_>>().chunks(PALETTE.len()).map(plot).collect()
}

/// `rows` are of one outcome on a grid.
fn heat_maps(run: &Run, name: &str, rows: &[Row]) -> Vec<Figure> {
    let (xs, ys) = (levels(rows, "x"), levels(rows, "y"));
    let map = |((scenario, others), rows): ((&str, &str), Vec<Row>)| {
        let mut values = vec![vec![f64::NAN; xs.len()]; ys.len()];
        let place = |levels: &[f64], value: f64| levels.partition_point(|level| *level < value);
        rows.iter().for_each(|row| {
            values[place(&ys, row.number("y"))][place(&xs, row.number("x"))] = row.number("best_fit")
        });
        let scenario = if scenario == "status_quo" { String::new() } else { run.scenario(scenario) };
        let heat = Heat {
            title: joined([with_unit(&run.outcome(rows[0].text("outcome"))), scenario, others.to_owned()]),
            columns: xs.iter().map(|x| short(*x)).collect(),
            rows: ys.iter().map(|y| short(*y)).collect(),
            axes: ["x_name", "y_name"].map(|axis| with_unit(&run.parameter(rows[0].text(axis)))),
            values,
            scale: None,
            format: figure,
        };
        heat.figure(name.to_owned())
    };
    grouped(rows, |row| (row.text("scenario"), row.text("others"))).into_iter().map(map).collect()
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let (table, described): (_, Vec<serde_json::Value>) =
        (run.table("sweep", "summary")?, run.get("sweep", "sweeps"));
    for (sweep, mut rows) in table.by("sweep") {
        // The status quo averts nothing against itself, which is not worth a line beside other scenarios.
        if grouped(&rows, |row| row.text("scenario")).len() > 1 {
            rows.retain(|row| {
                !(run.is_trivial(row.text("scenario"), row.text("outcome")) && row.number("best_fit") == 0.0)
            });
        }
        let about = described.iter().find(|about| about["name"] == sweep);
        let label = about.and_then(|about| about["label"].as_str()).unwrap_or(sweep);
        let mut figures = Vec::new();
        for ((outcome, _), rows) in grouped(&rows, |row| (row.text("outcome"), row.text("x_name"))) {
            let draw = if levels(&rows, "y").len() > MOST_LINES { heat_maps } else { lines };
            figures.extend(draw(run, &format!("sweep-{sweep}-{outcome}"), &rows));
        }
        let bands = match about.and_then(|about| about["draws"].as_u64()) {
            Some(draws) if draws > 0 => format!(" Bands are the central 95% of {draws} draws."),
            _ => String::new(),
        };
        page.gallery(
            format!(
                "{label}. All else is at the base values of {}.{bands}",
                run.get::<String>("sweep", "priors")
            ),
            Size::Medium,
            figures,
        );
        page.fold(label);

        let mut data =
            Table::default().texts(["outcome", "parameter"]).numbers(["value", "published", "ours"]);
        let mut shown = Vec::new();
        for row in rows.iter().filter(|row| row.number("published").is_finite()) {
            let [x, published, ours] = numbers(row, ["x", "published", "best_fit"]);
            push_row!(data, row.text("outcome"), row.text("x_name"), x, published, ours);
            shown.push(vec![
                run.parameter(row.text("x_name")).text,
                short(x),
                figure(published),
                figure(ours),
            ]);
        }
        page.table(
            &format!("sweep-{sweep}"),
            format!("{label}: published values beside ours."),
            Shown { labels: 1, header: words(["Parameter", "Value", "Published", "Ours"]), rows: shown },
            &data,
        )?;
        page.fold(format!("{label}: published values beside ours"));
    }
    Ok(())
}
