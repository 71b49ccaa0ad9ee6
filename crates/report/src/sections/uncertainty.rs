//! Outcomes by scenario, outputs over time, and the priors as they were sampled.

use epical_store::{Result, Row, Table, push_row};

use super::{interval, numbers, pair, words};
use crate::chart::plot::Plot;
use crate::chart::rows::Rows;
use crate::chart::{BLUE, GREY, PALETTE};
use crate::numbers::as_known;
use crate::page::{Page, Shown, Size};
use crate::run::{Run, unit, with_unit};

/// More bands than this in one plot cannot be told apart.
const SCENARIOS_PER_PLOT: usize = 4;
const MOST_PLOTS: usize = 36;

/// Outcomes in the form of `lhs/summary`: from the draws, or else from the one run at the base values.
pub(super) fn outcomes(run: &Run) -> Result<Table> {
    if run.stages.contains_key("lhs") {
        return run.table("lhs", "summary");
    }
    let (simulated, mut table) = (
        run.table("simulate", "outcomes")?,
        Table::default().texts(["scenario", "outcome"]).numbers(["median"]),
    );
    for row in simulated.rows() {
        simulated
            .number_names()
            .into_iter()
            .for_each(|outcome| push_row!(table, row.text("scenario"), outcome, row.number(outcome)));
    }
    Ok(table)
}

fn headline(run: &Run, page: &mut Page, table: &Table) -> Result<()> {
    let headline = &run.about.headline;
    let mut rows = Vec::new();
    for (scenario, found) in table
        .by("scenario")
        .into_iter()
        .filter(|(scenario, _)| !headline.iter().all(|outcome| run.is_trivial(scenario, outcome)))
    {
        let cell = |outcome: &String| {
            let row =
                found.iter().find(|row| row.text("outcome") == outcome && !run.is_trivial(scenario, outcome));
            row.map_or("–".into(), |row| {
                interval(numbers(row, ["median", "lower", "upper"]), run.outcome(outcome).unit.as_deref())
            })
        };
        rows.push([run.scenario(scenario)].into_iter().chain(headline.iter().map(cell)).collect());
    }
    if rows.is_empty() {
        return Ok(());
    }
    let caption = match run.stages.get("lhs") {
        Some(lhs) if lhs.get::<String>("fitted") == "posterior" => {
            format!(
                "Median and central 95% of {} draws, with the fitted parameters from the posterior.",
                lhs.get::<usize>("draws")
            )
        }
        Some(lhs) => format!(
            "Median and central 95% of {} draws from {}.",
            lhs.get::<usize>("draws"),
            lhs.get::<String>("priors")
        ),
        None => "One run at the base values, with no allowance for uncertainty.".into(),
    };
    let header = ["Scenario".to_owned()]
        .into_iter()
        .chain(headline.iter().map(|outcome| with_unit(&run.outcome(outcome))))
        .collect();
    page.table("outcomes", caption, Shown { labels: 1, header, rows }, table)
}

fn by_scenario(run: &Run, page: &mut Page, table: &Table) -> Result<()> {
    let telling = |row: &Row| !run.is_trivial(row.text("scenario"), row.text("outcome"));
    let chart = |(outcome, rows): (&str, Vec<Row>)| {
        let mark = |row: &Row| {
            (run.scenario(row.text("scenario")), vec![(numbers(row, ["median", "lower", "upper"]), BLUE)])
        };
        let (rows, label): (Vec<_>, _) =
            (rows.iter().filter(|row| telling(row)).map(mark).collect(), run.outcome(outcome));
        (!rows.is_empty()).then(|| {
            Rows { axis: unit(&label), title: label.text, bars: false, reach: 0.0, legend: Vec::new(), rows }
                .figure(format!("outcome-{outcome}"))
        })
    };
    let is_sampled = run.stages.contains_key("lhs");
    let caption = if is_sampled {
        "Outcomes by scenario: the median and the central 95% of the draws."
    } else {
        "Outcomes by scenario, at the base values."
    };
    page.gallery(caption, Size::Medium, table.by("outcome").into_iter().filter_map(chart));
    page.fold("Each outcome as a figure");
    let line = |row: Row| {
        let label = run.outcome(row.text("outcome"));
        let spread = interval(numbers(&row, ["median", "lower", "upper"]), label.unit.as_deref());
        vec![
            run.scenario(row.text("scenario")),
            with_unit(&label),
            as_known(row.number("best_fit"), numbers(&row, ["lower", "upper"]), label.unit.as_deref()),
            as_known(row.number("mean"), numbers(&row, ["lower", "upper"]), label.unit.as_deref()),
            spread,
            row.number("n").to_string(),
        ]
    };
    // The headline outcomes are already in the first table.
    let is_further = |row: &Row| {
        is_sampled && telling(row) && run.about.headline.iter().all(|outcome| outcome != row.text("outcome"))
    };
    let header = words(["Scenario", "Outcome", "Base values", "Mean", "Median (central 95%)", "Draws"]);
    page.table(
        "all-outcomes",
        "The other outcomes.",
        Shown { labels: 2, header, rows: table.rows().filter(is_further).map(line).collect() },
        table,
    )?;
    page.fold("The other outcomes");
    Ok(())
}

/// The levels of one output under some scenarios. Only the status quo's band is drawn if the differences
/// are drawn too, since bands that overlap hide one another.
fn levels(run: &Run, rows: &[Row], set: &[&str], has_differences: bool) -> Plot {
    let (label, middle) =
        (run.output(rows[0].text("output")), if run.stages.contains_key("lhs") { "median" } else { "value" });
    let mut plot = Plot::new(&label.text, run.time_axis(), unit(&label));
    // A scenario leaves the status quo's line at the last time that they share.
    let times = rows.iter().map(|row| row.number("time"));
    let parting = times.filter(|time| *time <= run.about.switch).fold(f64::NEG_INFINITY, f64::max);
    let has_history = rows[0].text("scenario") == "status_quo";

    for (scenario, colour) in [("status_quo", GREY)].into_iter().chain(set.iter().copied().zip(PALETTE)) {
        let is_shown = |row: &&Row| colour == GREY || !has_history || row.number("time") >= parting;
        let own = || rows.iter().filter(|row| row.text("scenario") == scenario).filter(is_shown);
        if colour == GREY || !has_differences {
            plot.band(own().map(|row| numbers(row, ["time", "lower", "upper"])), colour);
        }
        plot.line(own().map(|row| pair(row, "time", middle)), colour).named(run.scenario(scenario));
    }
    plot.including_zero();
    plot
}

fn differences(run: &Run, rows: &[Row], set: &[&str]) -> Plot {
    let label = run.output(rows[0].text("output"));
    let mut plot =
        Plot::new(format!("{}: change from the status quo", label.text), run.time_axis(), unit(&label));
    plot.rule((rows[0].number("time"), 0.0), (rows[rows.len() - 1].number("time"), 0.0));
    for (&scenario, colour) in set.iter().zip(PALETTE) {
        let own = || rows.iter().filter(|row| row.text("scenario") == scenario);
        plot.band(own().map(|row| numbers(row, ["time", "lower", "upper"])), colour);
        plot.line(own().map(|row| pair(row, "time", "median")), colour).named(run.scenario(scenario));
    }
    plot
}

fn over_time(run: &Run, page: &mut Page, table: &Table) -> Result<()> {
    let others: Vec<&str> =
        table.by("scenario").into_keys().filter(|scenario| *scenario != "status_quo").collect();
    let sets: Vec<&[&str]> =
        if others.is_empty() { vec![&[]] } else { others.chunks(SCENARIOS_PER_PLOT).collect() };
    let changes = run.table("lhs", "difference_bands")?;
    let changes = changes.by("output");

    let caption = match run.get::<usize>("lhs", "series_draws") {
        0 => "at the base values.".to_owned(),
        draws if changes.is_empty() => format!("as the median and central 95% of {draws} draws."),
        draws => format!(
            "as the median and central 95% of {draws} draws. Each change is taken within a draw, so it can be certain where the level is not."
        ),
    };
    let size = if changes.is_empty() { Size::Medium } else { Size::Large };
    // The first is not folded away, so it is one that has data, if any has.
    let (mut outputs, fit) = (table.by("output"), run.table("calibrate", "fit")?);
    let fitted = fit.by("output");
    outputs.sort_by_key(|output, _| !fitted.contains_key(output));
    for (number, (output, rows)) in outputs.iter().enumerate().take((MOST_PLOTS / sets.len()).max(1)) {
        let mut figures = Vec::new();
        for (count, set) in (1..).zip(&sets) {
            let ending = if count == 1 { String::new() } else { format!("-{count}") };
            figures
                .push(levels(run, rows, set, !changes.is_empty()).figure(format!("time-{output}{ending}")));
            figures.extend(
                changes
                    .get(output)
                    .map(|rows| differences(run, rows, set).figure(format!("change-{output}{ending}"))),
            );
        }
        let title = format!("{} over time", run.output(output).text);
        page.gallery(format!("{title}, {caption}"), size, figures);
        if number > 0 {
            page.fold(title);
        }
    }
    Ok(())
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let table = outcomes(run)?;
    headline(run, page, &table)?;
    by_scenario(run, page, &table)?;
    if !run.stages.contains_key("lhs") {
        return over_time(run, page, &run.table("simulate", "series")?);
    }
    over_time(run, page, &run.table("lhs", "bands")?)?;
    let draws = run.table("lhs", "draws")?;
    let sampled = |name: &str| {
        let label = run.parameter(name);
        let mut plot = Plot::new(&label.text, label.unit.clone().unwrap_or_default(), "");
        plot.small = true;
        plot.histogram(draws.values(name), BLUE).figure(format!("prior-{name}"))
    };
    page.gallery(
        "The priors, as they were sampled.",
        Size::Small,
        draws.number_names().into_iter().map(sampled),
    );
    page.fold("The priors, as they were sampled");
    Ok(())
}
