//! Our results beside published ones.

use epical_store::{Result, Row, Table, push_row};

use super::{interval, largest, numbers, pair, quoted, two_places, words};
use crate::chart::plot::Plot;
use crate::chart::rows::Rows;
use crate::chart::{BLUE, GREY, INK, RED};
use crate::page::{Page, Shown, Size};
use crate::run::{Run, unit, with_unit};

const LABELLED: usize = 8;
const THEIRS: [&str; 3] = ["published", "published_lower", "published_upper"];
const OURS: [&str; 3] = ["median", "lower", "upper"];

fn impacts(run: &Run, page: &mut Page) -> Result<()> {
    let table = run.table("lhs", "published")?;
    let chart = |(outcome, rows): (&str, Vec<Row>)| {
        let rows = rows
            .iter()
            .map(|row| {
                (
                    run.scenario(row.text("scenario")),
                    vec![(numbers(row, THEIRS), INK), (numbers(row, OURS), BLUE)],
                )
            })
            .collect();
        let (label, legend) =
            (run.outcome(outcome), vec![("Published".into(), INK, 1.0), ("Ours".into(), BLUE, 1.0)]);
        Rows { axis: unit(&label), title: label.text, bars: false, reach: 0.0, legend, rows }
            .figure(format!("published-{outcome}"))
    };
    page.gallery(
        "Published outcomes with their intervals, and our median and central 95%.",
        Size::Medium,
        table.by("outcome").into_iter().map(chart),
    );
    let line = |row: Row| {
        let (label, [_, lower, upper], ours) =
            (run.outcome(row.text("outcome")), numbers(&row, THEIRS), row.number("median"));
        let verdict = if ours < lower {
            "below"
        } else if ours > upper {
            "above"
        } else if lower.is_nan() {
            "–"
        } else {
            "inside"
        };
        let unit = label.unit.as_deref();
        let (theirs, ours) = (quoted(numbers(&row, THEIRS), unit), interval(numbers(&row, OURS), unit));
        vec![run.scenario(row.text("scenario")), with_unit(&label), theirs, ours, verdict.into()]
    };
    let header = words(["Scenario", "Outcome", "Published", "Ours", "Our median against their interval"]);
    page.table(
        "published-outcomes",
        "The same, in figures.",
        Shown { labels: 2, header, rows: table.rows().map(line).collect() },
        &table,
    )?;
    page.fold("The published outcomes in figures");
    Ok(())
}

fn coefficients(run: &Run, page: &mut Page) -> Result<()> {
    let stored = run.table("prcc", "compare")?;
    if stored.height() == 0 {
        return Ok(());
    }
    let mut table =
        Table::default().texts(["parameter", "outcome"]).numbers(["published", "ours", "difference"]);
    for row in stored.rows() {
        let (published, ours) = pair(&row, "published", "ours");
        push_row!(table, row.text("parameter"), row.text("outcome"), published, ours, ours - published);
    }
    let apart = largest(&table.rows().collect::<Vec<_>>(), "difference", LABELLED);
    let point = |row: &Row| pair(row, "published", "ours");
    let mut plot = Plot::new("PRCC: ours against published", "Published", "Ours");
    plot.line([(-1.0, -1.0), (1.0, 1.0)], GREY)
        .cloud(table.rows().map(|row| point(&row)), BLUE)
        .dots(apart.iter().map(point), RED);
    plot.tags(apart.iter().zip(1..).map(|(row, number)| (point(row), number.to_string())).collect(), RED);
    let turned = if stored.rows().any(|row| row.flag("inverse")) {
        " Where the authors ranked a duration as a rate, our sign is turned to match."
    } else {
        ""
    };
    let caption = format!(
        "Agreement: {}. The largest disagreements are numbered as in the table below.{turned}",
        run.get::<String>("prcc", "agreement")
    );
    page.gallery(caption, Size::Large, [plot.figure("published-prcc".into())]);
    let line = |(row, number): (&Row, usize)| {
        vec![
            format!("{number}. {}", run.group(row.text("parameter"))),
            run.outcome(row.text("outcome")).text,
            two_places(row.number("published")),
            two_places(row.number("ours")),
        ]
    };
    let shown = Shown {
        labels: 2,
        header: words(["Parameter", "Outcome", "Published", "Ours"]),
        rows: apart.iter().zip(1..).map(line).collect(),
    };
    page.table("published-prcc", "The largest disagreements. The CSV file has every cell.", shown, &table)
}

pub(super) fn write(run: &Run, page: &mut Page) -> Result<()> {
    let compared = [("lhs", "lhs/published.parquet"), ("prcc", "prcc/compare.parquet")];
    let stages = compared.iter().filter_map(|(stage, file)| {
        run.stages.get(stage).filter(|manifest| manifest.files.contains_key(*file))
    });
    let sources: indexmap::IndexSet<[String; 2]> = stages.map(|manifest| manifest.get("published")).collect();
    sources
        .iter()
        .filter(|source| !source[0].is_empty())
        .for_each(|[source, note]| page.text(format!("Source: {source}. {note}")));
    coefficients(run, page)?;
    impacts(run, page)
}
