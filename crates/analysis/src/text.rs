//! Plain-text tables for summaries.

use epical_store::significant;
use epical_study::parts::{Comparison, Outcome, STATUS_QUO};

use crate::draws::OutcomeKey;
use crate::readout::Readout;

const WIDEST_LINE: usize = 116;

/// One row for [`columns`], from anything that can be shown. A list may follow a semicolon.
macro_rules! cells {
    ($($cell:expr),* $(; $more:expr)?) => {{
        #[allow(unused_mut)]
        let mut row = vec![$($cell.to_string()),*];
        $(row.extend($more.into_iter().map(|cell| cell.to_string()));)?
        row
    }};
}
pub(crate) use cells;

/// Indented rows in columns. The first `labels` columns are set left, and the others right.
pub(crate) fn columns(rows: &[Vec<String>], labels: usize) -> String {
    let mut widths = vec![0; rows.iter().map(Vec::len).max().unwrap_or(0)];
    for row in rows {
        for (width, cell) in widths.iter_mut().zip(row) {
            *width = cell.chars().count().max(*width);
        }
    }

    let mut lines = Vec::new();
    for row in rows {
        let mut line = String::new();
        for (column, (text, &width)) in row.iter().zip(&widths).enumerate() {
            line += &if column < labels { format!("  {text:<width$}") } else { format!("  {text:>width$}") };
        }
        lines.push(line.trim_end().to_owned());
    }
    lines.join("\n")
}

/// Three figures, but a percentage never finer than hundredths.
pub(crate) fn figure(outcome: &Outcome, value: f64) -> String {
    if outcome.comparison == Comparison::Percent && value.abs() < 1.0 {
        // Adding 0 turns -0 into 0.
        return format!("{:.2}", (value * 100.0).round() / 100.0 + 0.0);
    }
    significant(value, 3)
}

/// Such as `26.7 (21.0 to 31.9)`, or the middle alone if there is no lower end.
pub(crate) fn interval(outcome: &Outcome, values: [f64; 3]) -> String {
    let [middle, lower, upper] = values.map(|value| figure(outcome, value));
    if values[1].is_nan() { middle } else { format!("{middle} ({lower} to {upper})") }
}

/// The headline outcomes by scenario, in as few blocks as fit the width of a terminal.
pub(crate) fn outcome_table(readout: &Readout, cell: impl Fn(OutcomeKey) -> String) -> String {
    let headline = &readout.headline;
    // The status quo averts nothing against itself.
    let only_compares =
        headline.iter().all(|&outcome| readout.outcomes[outcome].comparison != Comparison::None);
    let hides_status_quo = only_compares && readout.scenarios.len() > 1;

    let block = |outcomes: &[usize]| {
        let mut rows =
            vec![cells!["scenario"; outcomes.iter().map(|&outcome| &readout.outcomes[outcome].name)]];
        for (scenario, name) in readout.scenarios.iter().enumerate() {
            if !(hides_status_quo && name == STATUS_QUO) {
                rows.push(
                    cells![name; outcomes.iter().map(|&outcome| cell(OutcomeKey { scenario, outcome }))],
                );
            }
        }
        columns(&rows, 1)
    };

    let mut text = String::new();
    for count in 1..=headline.len() {
        let blocks: Vec<String> = headline.chunks(headline.len().div_ceil(count)).map(block).collect();
        text = blocks.join("\n\n");
        if text.lines().all(|line| line.chars().count() <= WIDEST_LINE) {
            break;
        }
    }
    text
}
