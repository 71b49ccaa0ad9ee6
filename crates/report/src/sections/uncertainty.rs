//! Outcomes by scenario, outputs over time, and the priors as they were sampled.

use epical_store::{Result, Row, Table};

use super::{figure, findings, interval, numbers, pair, words};
use crate::chart::plot::Plot;
use crate::chart::rows::Rows;
use crate::chart::{BLUE, GREY, PALETTE};
use crate::page::{Page, Shown, Size};
use crate::run::{Run, unit, with_unit};

/// More bands than this in one plot cannot be told apart.
const SCENARIOS_PER_PLOT: usize = 3;
const MOST_PLOTS: usize = 36;

fn by_scenario(run: &Run, page: &mut Page) -> Result<()> {
    let table = findings::outcomes(run)?;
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
    let line = |row: Row| {
        let label = run.outcome(row.text("outcome"));
        let spread = interval(numbers(&row, ["median", "lower", "upper"]), label.unit.as_deref());
        vec![
            run.scenario(row.text("scenario")),
            with_unit(&label),
            figure(row.number("best_fit")),
            figure(row.number("mean")),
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
        &table,
    )
}

fn over_time(run: &Run, page: &mut Page, table: &Table, middle: &str) {
    let others: Vec<&str> =
        table.by("scenario").into_keys().filter(|scenario| *scenario != "status_quo").collect();
    let sets: Vec<&[&str]> =
        if others.is_empty() { vec![&[]] } else { others.chunks(SCENARIOS_PER_PLOT).collect() };
    let outputs = table.by("output");
    for (number, set) in sets.iter().enumerate().take((MOST_PLOTS / outputs.len().max(1)).max(1)) {
        let plot = |(output, rows): (&&str, &Vec<Row>)| {
            let label = run.output(output);
            let mut plot = Plot::new(&label.text, run.time_axis(), unit(&label));
            // A scenario leaves the status quo's line at the last time that they share.
            let parting = rows
                .iter()
                .map(|row| row.number("time"))
                .filter(|time| *time <= run.about.switch)
                .fold(f64::NEG_INFINITY, f64::max);
            let has_history = rows[0].text("scenario") == "status_quo";
            for (scenario, colour) in
                [("status_quo", GREY)].into_iter().chain(set.iter().copied().zip(PALETTE))
            {
                let own = || {
                    rows.iter().filter(|row| {
                        row.text("scenario") == scenario
                            && (colour == GREY || !has_history || row.number("time") >= parting)
                    })
                };
                plot.band(own().map(|row| numbers(row, ["time", "lower", "upper"])), colour);
                plot.line(own().map(|row| pair(row, "time", middle)), colour).named(run.scenario(scenario));
            }
            plot.including_zero().figure(format!(
                "time-{output}{}",
                if number == 0 { String::new() } else { format!("-{}", number + 1) }
            ))
        };
        let what = match run.get::<usize>("lhs", "series_draws") {
            0 => "at the base values".to_owned(),
            draws => format!("as the median and central 95% of {draws} draws"),
        };
        let names: Vec<String> = set.iter().map(|scenario| run.scenario(scenario)).collect();
        page.gallery(
            format!(
                "Outputs over time, {what}{}{}.",
                if set.is_empty() { "" } else { ": " },
                names.join("; ")
            ),
            Size::Medium,
            outputs.iter().map(plot),
        );
    }
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    by_scenario(run, page)?;
    if !run.stages.contains_key("lhs") {
        over_time(run, page, &run.table("simulate", "series")?, "value");
        return Ok(());
    }
    over_time(run, page, &run.table("lhs", "bands")?, "median");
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
    Ok(())
}
