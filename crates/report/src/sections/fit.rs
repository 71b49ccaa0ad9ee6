//! The calibration: the model against its targets.

use epical_store::{Result, Row, Table};
use indexmap::{IndexMap, IndexSet};

use super::{figure, numbers, pair, quoted, sampler, words};
use crate::chart::plot::Plot;
use crate::chart::rows::Rows;
use crate::chart::{BLUE, GREY, INK, PALETTE, short};
use crate::page::{Card, Page, Shown, Size};
use crate::run::{Run, capitalised, unit, with_unit};

/// Of the targets in the first screen's figure.
const MOST_ROWS: usize = 7;

fn point_table(
    run: &Run,
    page: &mut Page,
    name: &str,
    caption: &str,
    points: &Table,
    chosen: impl Fn(&Row) -> bool,
) -> Result<()> {
    let mut data =
        Table::default().texts(["output", "source"]).numbers(["time", "value", "lower", "upper", "best_fit"]);
    let mut rows = Vec::new();
    for row in points.rows().filter(chosen) {
        epical_store::push_row!(data, row.text("output"), row.text("source"); numbers(&row, ["time", "value", "lower", "upper", "best_fit"]));
        let value = quoted(numbers(&row, ["value", "lower", "upper"]), None);
        rows.push(vec![
            with_unit(&run.output(row.text("output"))),
            row.text("source").into(),
            short(row.number("time")),
            value,
            figure(row.number("best_fit")),
        ]);
    }
    page.table(
        name,
        caption,
        Shown { labels: 2, header: words(["Output", "Source", "Time", "Value (bounds)", "Best fit"]), rows },
        &data,
    )
}

/// Each series that is not only for validation, with its points.
fn targets(points: &Table) -> IndexMap<&str, Vec<Row<'_>>> {
    let mut all = points.by("output");
    all.values_mut().for_each(|rows| rows.retain(|row| row.text("role") != "validation"));
    all.retain(|_, rows| !rows.is_empty());
    all
}

/// The mean size of a series' misses, as a percentage of that of its values.
fn miss(rows: &[Row]) -> f64 {
    let misses: f64 = rows.iter().map(|row| (row.number("best_fit") - row.number("value")).abs()).sum();
    100.0 * misses / rows.iter().map(|row| row.number("value").abs()).sum::<f64>()
}

fn title(run: &Run, rows: &[Row]) -> String {
    let role = if rows[0].text("role") == "fitted" { "" } else { " (not fitted)" };
    format!("{}{role}", run.output(rows[0].text("output")).text)
}

fn over_time(run: &Run, bands: &Table, rows: &[Row]) -> Plot {
    let output = rows[0].text("output");
    let curve = || bands.rows().filter(|row| row.text("output") == output);
    let band = if run.get::<String>("calibrate", "method") == "search" {
        "Accepted draws, 95%"
    } else {
        "Posterior, 95%"
    };

    let mut plot = Plot::new(title(run, rows), run.time_axis(), unit(&run.output(output)));
    let predicted = rows.iter().map(|row| numbers(row, ["time", "predictive_lower", "predictive_upper"]));
    plot.including_zero().band(predicted, GREY).named("Predicted data, 95%");
    plot.band(curve().map(|row| numbers(&row, ["time", "lower", "upper"])), BLUE).named(band);
    plot.line(curve().map(|row| pair(&row, "time", "best_fit")), BLUE).named("Best fit");

    let sources: IndexSet<&str> = rows.iter().map(|row| row.text("source")).collect();
    for (source, colour) in
        sources.into_iter().zip([INK].into_iter().chain(PALETTE.into_iter().skip(1)).cycle())
    {
        let own = || rows.iter().filter(|row| row.text("source") == source);
        plot.error_bars(own().map(|row| numbers(row, ["time", "lower", "upper"])), colour);
        plot.dots(own().map(|row| pair(row, "time", "value")), colour).named(if source.is_empty() {
            "Data"
        } else {
            source
        });
    }
    plot
}

fn residuals(run: &Run, rows: &[Row]) -> Plot {
    let less_fit = |row: &Row, [low, high]: [&str; 2]| {
        [
            row.number("time"),
            row.number(low) - row.number("best_fit"),
            row.number(high) - row.number("best_fit"),
        ]
    };
    let mut plot = Plot::new(title(run, rows), run.time_axis(), unit(&run.output(rows[0].text("output"))));
    plot.low = true;
    plot.band(rows.iter().map(|row| less_fit(row, ["predictive_lower", "predictive_upper"])), GREY)
        .line(rows.iter().map(|row| (row.number("time"), 0.0)), BLUE)
        .error_bars(rows.iter().map(|row| less_fit(row, ["lower", "upper"])), INK)
        .dots(rows.iter().map(|row| (row.number("time"), row.number("value") - row.number("best_fit"))), INK);
    plot
}

/// For targets that are single points.
fn snapshot<'t>(run: &Run, points: impl Iterator<Item = &'t Row<'t>>) -> Rows {
    let against = |row: &Row| {
        let relative = numbers(row, ["best_fit", "lower", "upper"])
            .map(|value| 100.0 * (value / row.number("value") - 1.0));
        (run.output(row.text("output")).text, vec![(relative, BLUE)])
    };
    Rows {
        title: "Best fit against each target".into(),
        axis: "Difference (%)".into(),
        bars: false,
        reach: 5.0,
        legend: Vec::new(),
        rows: points.map(against).collect(),
    }
}

pub(super) fn card(run: &Run) -> Result<Option<Card>> {
    let points = run.table("calibrate", "fit")?;
    let mut series: Vec<Vec<Row>> =
        targets(&points).into_values().filter(|rows| miss(rows).is_finite()).collect();
    let first = series.iter().find(|rows| rows.len() > 1 && rows[0].text("role") == "fitted").cloned();
    series.sort_by(|a, b| miss(b).total_cmp(&miss(a)));
    let text = match &series[..] {
        [] => return Ok(None),
        [only] => format!("The best fit is off by {:.0}% on average.", miss(only)),
        [worst, .., best] => format!(
            "It is off by {:.0}% to {:.0}% in {} targets, and most in {}.",
            miss(best),
            miss(worst),
            series.len(),
            title(run, worst)
        ),
    };

    let name = "overview-fit".to_owned();
    let figure = match first {
        Some(rows) => {
            let mut plot = over_time(run, &run.table("calibrate", "bands")?, &rows);
            plot.low = true;
            plot.figure(name)
        }
        None => snapshot(run, series.iter().flatten().take(MOST_ROWS)).figure(name),
    };
    Ok(Some(Card {
        title: "How well the model fits".into(),
        section: "Fit",
        text,
        figure: Some(figure),
        ..Card::default()
    }))
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let Some(manifest) = run.stages.get("calibrate") else { return Ok(()) };
    let (points, bands) = (run.table("calibrate", "fit")?, run.table("calibrate", "bands")?);
    let (series, single): (Vec<_>, Vec<_>) =
        targets(&points).into_iter().partition(|(_, rows)| rows.len() > 1);

    let mut figures: Vec<_> = series
        .iter()
        .map(|(output, rows)| over_time(run, &bands, rows).figure(format!("fit-{output}")))
        .collect();
    if !single.is_empty() {
        figures.push(snapshot(run, single.iter().flat_map(|(_, rows)| rows)).figure("fit".into()));
    }
    page.gallery(
        "The model against each target, with bars for any bounds that the source gives.",
        Size::Medium,
        figures,
    );
    page.gallery(
        "Residuals: the data less the best fit. A long run on one side of the line means that the model misses something.",
        Size::Medium,
        series.iter().map(|(output, rows)| residuals(run, rows).figure(format!("residuals-{output}"))),
    );

    let is_single = |row: &Row| {
        row.text("role") != "validation" && single.iter().any(|(output, _)| *output == row.text("output"))
    };
    point_table(run, page, "targets", "The single targets and the best fit.", &points, is_single)?;
    point_table(run, page, "validation", "Validation: figures that were not fitted.", &points, |row| {
        row.text("role") == "validation"
    })?;

    let method: String = manifest.get("method");
    if method != "smc" {
        sampler::search(run, page)?;
    }
    if method != "search" {
        sampler::posterior(run, page)?;
    }
    let notes = manifest.notes.iter().filter(|note| !note.warning);
    page.list(notes.map(|note| capitalised(&run.in_labels(&note.text)) + ".").collect());
    Ok(())
}
