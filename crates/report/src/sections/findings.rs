//! What a reader who goes no further should know.

use epical_store::{Result, Table, push_row};

use super::{figure, interval, largest, numbers, two_places};
use crate::page::{Page, Shown};
use crate::run::{Run, with_unit};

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

fn scenarios(run: &Run, page: &mut Page) -> Result<()> {
    let (table, headline) = (outcomes(run)?, &run.about.headline);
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
    page.heading("What each scenario does");
    let caption = match run.stages.get("lhs") {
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
    page.table("outcomes", caption, Shown { labels: 1, header, rows }, &table)
}

fn fit(run: &Run, page: &mut Page) -> Result<()> {
    let (points, best) = (run.table("calibrate", "fit")?, run.table("calibrate", "best")?);
    let mut items = Vec::new();
    for (output, mut rows) in points.by("output") {
        rows.retain(|row| row.text("role") == "fitted");
        let miss = rows.iter().map(|row| (row.number("best_fit") - row.number("value")).abs()).sum::<f64>();
        let share = 100.0 * miss / rows.iter().map(|row| row.number("value").abs()).sum::<f64>();
        let bounded: Vec<[f64; 3]> = rows
            .iter()
            .map(|row| numbers(row, ["best_fit", "lower", "upper"]))
            .filter(|ends| !ends[1].is_nan() && !ends[2].is_nan())
            .collect();
        let inside = bounded.iter().filter(|[fit, lower, upper]| lower <= fit && fit <= upper).count();
        let bounds = if bounded.is_empty() {
            String::new()
        } else {
            format!(", and is within the bounds of {inside} of {} points", bounded.len())
        };
        items.extend((!rows.is_empty()).then(|| {
            format!("{}: the best fit is off by {share:.1}% on average{bounds}.", run.output(output).text)
        }));
    }
    if let Some(last) = best.rows().last() {
        page.heading("How well the model fits");
        items.extend(
            last.number("loss")
                .is_finite()
                .then(|| format!("The loss, a sum of squared z-scores, is {}.", figure(last.number("loss")))),
        );
        page.list(items, false);
    }
    Ok(())
}

fn parameters(run: &Run, page: &mut Page) -> Result<()> {
    let sources = [
        ("prcc", "prcc", "PRCC"),
        ("sobol", "total", "total Sobol index"),
        ("morris", "mu_star", "Morris's μ*"),
    ];
    let Some((stage, column, measure)) = sources.into_iter().find(|source| run.stages.contains_key(source.0))
    else {
        return Ok(());
    };
    let (table, scenario) = (run.table(stage, stage)?, run.get::<String>(stage, "scenario"));
    let item = |(outcome, rows): (&str, Vec<_>)| {
        let shown = |value| if stage == "morris" { figure(value) } else { two_places(value) };
        let top: Vec<String> = largest(&rows, column, 3)
            .iter()
            .map(|row| format!("{} ({})", run.group(row.text("parameter")), shown(row.number(column))))
            .collect();
        format!("{}: {}.", run.outcome(outcome).text, top.join("; "))
    };
    page.heading(format!(
        "Which parameters matter most, by {measure}{}",
        if scenario.is_empty() { scenario } else { format!(" ({})", run.scenario(&scenario)) }
    ));
    page.list(table.by("outcome").into_iter().map(item).collect(), false);
    Ok(())
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    scenarios(run, page)?;
    fit(run, page)?;
    parameters(run, page)?;
    let mut seen = std::collections::HashSet::new();
    let warnings = run.stages.iter().flat_map(|(stage, manifest)| {
        manifest.notes.iter().filter(|note| note.warning).map(move |note| (stage, &note.text))
    });
    let mut worries: Vec<String> = warnings
        .filter(|(_, text)| seen.insert(*text))
        .map(|(stage, text)| format!("In {stage}: {text}."))
        .collect();
    worries.extend(run.left_out.iter().map(|why| format!("{why}.")));
    page.heading("What should worry you");
    if worries.is_empty() {
        page.text("No stage raised a warning.");
    } else {
        page.list(worries, true);
    }
    Ok(())
}
