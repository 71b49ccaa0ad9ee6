//! The first screen: what a reader who goes no further should know.

use epical_store::{Result, Row};

use super::{decision, fit, interval, largest, numbers, uncertainty};
use crate::chart::rows::Rows;
use crate::chart::{BLUE, RED};
use crate::page::{Card, Page};
use crate::run::{Run, capitalised, unit, with_unit};

const SCENARIOS: usize = 9;
const PARAMETERS: usize = 6;
/// Warnings past this many letters are folded, so that the card keeps to the screen.
const WORRY_LETTERS: usize = 700;
const ESTIMATE: [&str; 3] = ["median", "lower", "upper"];

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let cards =
        [scenarios(run)?, decision::card(run)?, fit::card(run)?, parameters(run)?, Some(worries(run))];
    cards.into_iter().flatten().for_each(|card| page.card(card));
    Ok(())
}

/// The outcome that the first screen leads with: the first that compares scenarios, if any does.
fn leading_outcome<'r>(run: &'r Run) -> Option<&'r String> {
    let about = &run.about;
    about.headline.iter().find(|name| about.comparisons.contains(name)).or(about.headline.first())
}

fn scenarios(run: &Run) -> Result<Option<Card>> {
    let Some(outcome) = leading_outcome(run) else { return Ok(None) };
    let (levels, differences) = (uncertainty::outcomes(run)?, run.table("lhs", "differences")?);
    let is_difference = differences.by("outcome").contains_key(&outcome[..]);
    let mut rows: Vec<Row> = if is_difference { &differences } else { &levels }.rows().collect();
    rows.retain(|row| row.text("outcome") == outcome && !run.is_trivial(row.text("scenario"), outcome));
    let (label, shown) = (run.outcome(outcome), largest(&rows, "median", SCENARIOS));
    let Some(first) = shown.first() else { return Ok(None) };

    let compares = is_difference || run.about.comparisons.contains(outcome);
    let estimate = interval(numbers(first, ESTIMATE), label.unit.as_deref());
    let what = if is_difference { format!("The change in {}", with_unit(&label)) } else { with_unit(&label) };
    let most = if compares && shown.len() > 1 { ", the largest effect" } else { "" };
    let mut text = format!("{what}: {estimate} under {}{most}.", run.scenario(first.text("scenario")));
    text += if run.stages.contains_key("lhs") {
        " Lines are 95% intervals."
    } else {
        " Uncertainty is left out."
    };

    let mark = |row: &Row| (run.scenario(row.text("scenario")), vec![(numbers(row, ESTIMATE), BLUE)]);
    let chart = Rows {
        title: if is_difference {
            format!("{}: change from the status quo", label.text)
        } else {
            label.text.clone()
        },
        axis: unit(&label),
        bars: compares,
        reach: 0.0,
        legend: Vec::new(),
        rows: shown.iter().map(mark).collect(),
    };
    Ok(Some(Card {
        title: if compares { "What each scenario does" } else { "What the model gives" }.into(),
        section: "Scenarios",
        text,
        figure: Some(chart.narrow_figure("overview-scenarios".into())),
        ..Card::default()
    }))
}

fn parameters(run: &Run) -> Result<Option<Card>> {
    let sources = [
        ("prcc", ["prcc", "lower", "upper"], "Partial rank correlation"),
        ("sobol", ["total", "total_lower", "total_upper"], "Share of variance"),
        ("morris", ["mu_star", "mu_star_lower", "mu_star_upper"], "Mean size of effect"),
    ];
    let Some((stage, columns, axis)) = sources.into_iter().find(|source| run.stages.contains_key(source.0))
    else {
        return Ok(None);
    };
    let table = run.table(stage, stage)?;
    let outcomes = table.by("outcome");
    let leading = leading_outcome(run).and_then(|name| outcomes.get_key_value(&name[..]));
    let Some((outcome, rows)) = leading.or(outcomes.first()) else { return Ok(None) };

    let bar = |row: &Row| {
        let colour = if row.number(columns[0]) < 0.0 { RED } else { BLUE };
        (run.group(row.text("parameter")), vec![(numbers(row, columns), colour)])
    };
    let rows: Vec<_> = largest(rows, columns[0], PARAMETERS).iter().map(bar).collect();
    let scenario: String = run.get(stage, "scenario");
    let scenario = if scenario.is_empty() { scenario } else { format!(": {}", run.scenario(&scenario)) };
    let sides = if stage == "prcc" { " Blue raises the outcome, and orange lowers it." } else { "" };
    let text = rows
        .first()
        .map(|(name, _)| format!("{} matters most.{sides}", capitalised(name)))
        .unwrap_or_default();

    let title = format!("{}{scenario}", run.outcome(outcome).text);
    let chart = Rows { title, axis: axis.into(), bars: true, reach: 0.0, legend: Vec::new(), rows };
    let figure = Some(chart.narrow_figure("overview-parameters".into()));
    Ok(Some(Card {
        title: "Which parameters matter".into(),
        section: "Sensitivity",
        text,
        figure,
        ..Card::default()
    }))
}

fn worries(run: &Run) -> Card {
    let notes = run.stages.values().flat_map(|manifest| &manifest.notes);
    let mut all: Vec<&String> =
        notes.filter(|note| note.warning).map(|note| &note.text).chain(&run.left_out).collect();
    // A poor fit undermines all the rest.
    all.sort_by_key(|text| !text.starts_with("the fit is poor"));
    let all: indexmap::IndexSet<String> =
        all.iter().map(|text| capitalised(&run.in_labels(text)) + ".").collect();

    let mut card = Card { title: "What should worry you".into(), ..Card::default() };
    if all.is_empty() {
        card.text = "No stage raised a warning.".into();
    }
    let mut letters = 0;
    for text in all {
        letters += text.len();
        let is_folded = letters > WORRY_LETTERS && !card.worries[0].is_empty();
        card.worries[usize::from(is_folded)].push(text);
    }
    card
}
