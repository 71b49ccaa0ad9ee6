//! PRCC, Sobol indices and Morris's elementary effects.

use epical_store::{Result, Row, Table, push_row};

use super::{largest, numbers, pair, two_places};
use crate::chart::heat::Heat;
use crate::chart::plot::Plot;
use crate::chart::rows::{Mark, Rows};
use crate::chart::{BLUE, Colour, PALETTE, RED};
use crate::page::{Figure, Page, Shown, Size};
use crate::run::{Run, with_unit};

const TORNADO_ROWS: usize = 20;
const LINES_OVER_TIME: usize = 4;

/// For each outcome, bars for the parameters that are largest in `column`.
fn tornadoes(
    run: &Run,
    table: &Table,
    [name, column, axis]: [&str; 3],
    legend: &[(&str, Colour)],
    marks: fn(&Row) -> Vec<Mark>,
) -> Vec<Figure> {
    let chart = |(outcome, rows): (&str, Vec<Row>)| {
        let label = |row: &Row| {
            format!(
                "{}{}",
                run.group(row.text("parameter")),
                if column == "prcc" && !row.flag("monotone") { " †" } else { "" }
            )
        };
        let rows = largest(&rows, column, TORNADO_ROWS).iter().map(|row| (label(row), marks(row))).collect();
        let legend = legend.iter().map(|&(text, colour)| (text.to_owned(), colour, 0.8)).collect();
        Rows {
            title: with_unit(&run.outcome(outcome)),
            axis: axis.into(),
            bars: true,
            reach: 0.0,
            legend,
            rows,
        }
        .figure(format!("{name}-{outcome}"))
    };
    table.by("outcome").into_iter().map(chart).collect()
}

/// Shows the figures of the first outcomes, and folds the rest away.
fn first_in_view(page: &mut Page, caption: &str, measure: &str, mut figures: Vec<Figure>) {
    let rest = figures.split_off(figures.len().min(2));
    page.gallery(caption, Size::Large, figures);
    page.gallery(caption, Size::Large, rest);
    page.fold(format!("{measure} for the other outcomes"));
}

/// Words for a caption: which parameters the bars show, and in which scenario.
fn scope(run: &Run, stage: &str, table: &Table) -> String {
    let (count, scenario) = (table.by("parameter").len(), run.get::<String>(stage, "scenario"));
    let which = if count > TORNADO_ROWS {
        format!(" The {TORNADO_ROWS} largest of {count} are shown.")
    } else {
        String::new()
    };
    if scenario.is_empty() { which } else { format!(" Scenario: {}.{which}", run.scenario(&scenario)) }
}

/// The heat map and the table, each with a row for every parameter and columns for every outcome.
fn all_coefficients(run: &Run, page: &mut Page, table: &Table) -> Result<()> {
    let (parameters, outcomes): (_, Vec<&str>) =
        (table.by("parameter"), table.by("outcome").into_keys().collect());
    let cell = |rows: &[Row], outcome: &str, column| {
        rows.iter().find(|row| row.text("outcome") == outcome).map_or(f64::NAN, |row| row.number(column))
    };
    let heat = Heat {
        title: "Partial rank correlation coefficients".into(),
        columns: outcomes.iter().map(|outcome| run.outcome(outcome).text).collect(),
        rows: parameters.keys().map(|name| run.group(name)).collect(),
        axes: Default::default(),
        values: parameters
            .values()
            .map(|rows| outcomes.iter().map(|outcome| cell(rows, outcome, "prcc")).collect())
            .collect(),
        scale: Some((-1.0, 1.0)),
        format: two_places,
    };
    page.gallery(
        "Every PRCC. Blue rises with the parameter, and orange falls.",
        Size::Whole,
        [heat.figure("prcc-heat-map".into())],
    );
    page.fold("Every PRCC, as a heat map");
    let mut data = Table::default().texts(["parameter", "label"]).numbers(
        outcomes.iter().flat_map(|outcome| [format!("{outcome}_prcc"), format!("{outcome}_p_value")]),
    );
    let mut shown = Vec::new();
    for (name, rows) in &parameters {
        let pairs: Vec<[f64; 2]> = outcomes
            .iter()
            .map(|outcome| ["prcc", "p_value"].map(|column| cell(rows, outcome, column)))
            .collect();
        push_row!(data, *name, run.group(name); pairs.iter().flatten().copied());
        let shown_as = |value: f64| if value.is_nan() { "–".to_owned() } else { two_places(value) };
        let cells = pairs
            .iter()
            .flat_map(|&[prcc, p]| [shown_as(prcc), if p < 0.01 { "<0.01".into() } else { shown_as(p) }]);
        shown.push([run.group(name)].into_iter().chain(cells).collect());
    }
    let header = ["Parameter".to_owned()]
        .into_iter()
        .chain(outcomes.iter().flat_map(|outcome| [run.outcome(outcome).text, "p".into()]))
        .collect();
    page.table(
        "prcc",
        "PRCC and its p-value, for each parameter and outcome.",
        Shown { labels: 1, header, rows: shown },
        &data,
    )
}

fn prcc(run: &Run, page: &mut Page) -> Result<()> {
    let (table, scatter, over_time) =
        (run.table("prcc", "prcc")?, run.table("prcc", "scatter")?, run.table("prcc", "over_time")?);
    let bar = |row: &Row| {
        vec![(numbers(row, ["prcc", "lower", "upper"]), if row.number("prcc") < 0.0 { RED } else { BLUE })]
    };
    let dagger = if scatter.height() > 0 { " † marks a relation that is not monotone." } else { "" };
    let caption = format!("PRCC with its 95% interval.{}{dagger}", scope(run, "prcc", &table));
    first_in_view(page, &caption, "PRCC", tornadoes(run, &table, ["tornado", "prcc", "PRCC"], &[], bar));

    let rows: Vec<Row> = scatter.rows().collect();
    let turning = rows
        .chunk_by(|a, b| ["parameter", "outcome"].iter().all(|column| a.text(column) == b.text(column)))
        .map(|rows| {
            let (parameter, outcome) = (rows[0].text("parameter"), rows[0].text("outcome"));
            let mut plot = Plot::new("Not monotone", run.group(parameter), with_unit(&run.outcome(outcome)));
            plot.cloud(rows.iter().map(|row| pair(row, "x", "y")), BLUE)
                .figure(format!("scatter-{outcome}-{parameter}"))
        });
    page.gallery(
        "These outcomes both rise and fall with the parameter, so their PRCC understates it or misleads.",
        Size::Medium,
        turning,
    );
    page.fold("Relations that are not monotone");
    all_coefficients(run, page, &table)?;

    let changing = |(output, rows): (&str, Vec<Row>)| {
        let leaders: indexmap::IndexSet<&str> =
            largest(&rows, "prcc", rows.len()).iter().map(|row| row.text("parameter")).collect();
        let mut plot = Plot::new(run.output(output).text, run.time_axis(), "PRCC");
        for (name, colour) in leaders.into_iter().zip(PALETTE).take(LINES_OVER_TIME) {
            let own = || rows.iter().filter(|row| row.text("parameter") == name);
            plot.band(own().map(|row| numbers(row, ["time", "lower", "upper"])), colour);
            plot.line(own().map(|row| pair(row, "time", "prcc")), colour).named(run.group(name));
        }
        plot.including_zero().figure(format!("prcc-over-time-{output}"))
    };
    page.gallery(
        "PRCC of each output over time, for the parameters that matter most at any time.",
        Size::Medium,
        over_time.by("output").into_iter().map(changing),
    );
    page.fold("PRCC over time");
    Ok(())
}

/// The table of a stage with a row for each parameter and outcome: each column is a title and its three numbers.
fn index_table(
    run: &Run,
    page: &mut Page,
    stage: &str,
    table: &Table,
    columns: &[(&str, [&str; 3])],
) -> Result<()> {
    let line = |row: Row| {
        let figures = columns
            .iter()
            .map(|column| super::interval(numbers(&row, column.1), (stage == "sobol").then_some("%")));
        [run.outcome(row.text("outcome")).text, run.group(row.text("parameter"))]
            .into_iter()
            .chain(figures)
            .collect()
    };
    let rows =
        table.by("outcome").values().flat_map(|rows| largest(rows, columns[0].1[0], 5)).map(line).collect();
    let header = ["Outcome", "Parameter"]
        .into_iter()
        .chain(columns.iter().map(|column| column.0))
        .map(String::from)
        .collect();
    page.table(
        stage,
        "The five largest for each outcome. The CSV file has them all.",
        Shown { labels: 2, header, rows },
        table,
    )
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    const TOTAL: [&str; 3] = ["total", "total_lower", "total_upper"];
    const FIRST: [&str; 3] = ["first", "first_lower", "first_upper"];
    const SIZE: [&str; 3] = ["mu_star", "mu_star_lower", "mu_star_upper"];
    if run.stages.contains_key("prcc") {
        prcc(run, page)?;
    }
    let table = run.table("sobol", "sobol")?;
    let bars = |row: &Row| vec![(numbers(row, TOTAL), BLUE), (numbers(row, FIRST), PALETTE[4])];
    let figures = tornadoes(
        run,
        &table,
        ["sobol", "total", "Share of variance"],
        &[("Total", BLUE), ("First order", PALETTE[4])],
        bars,
    );
    let caption = format!("Sobol indices with 95% bootstrap intervals.{}", scope(run, "sobol", &table));
    first_in_view(page, &caption, "Sobol indices", figures);
    index_table(run, page, "sobol", &table, &[("Total index", TOTAL), ("First-order index", FIRST)])?;

    let table = run.table("morris", "morris")?;
    let bars = |row: &Row| vec![(numbers(row, SIZE), BLUE), (numbers(row, ["sigma", "", ""]), PALETTE[4])];
    let figures = tornadoes(
        run,
        &table,
        ["morris", "mu_star", "Effect, in the outcome's unit"],
        &[("Mean size, μ*", BLUE), ("Spread, σ", PALETTE[4])],
        bars,
    );
    let caption = format!(
        "Morris's elementary effects. A large spread points to curvature or interaction.{}",
        scope(run, "morris", &table)
    );
    first_in_view(page, &caption, "Elementary effects", figures);
    index_table(run, page, "morris", &table, &[("μ*", SIZE), ("μ", ["mu", "", ""]), ("σ", ["sigma", "", ""])])
}
