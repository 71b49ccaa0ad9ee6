//! Finds the header among titles and notes, and sets the data apart.

use super::{Cell, Line, Sheet};
use crate::{Result, refuse};

/// The header is among this many rows that are not empty.
pub(super) const SEARCHED: usize = 50;

/// A name as it is compared: in lower case, with one underscore for any run of separators.
pub(crate) fn key(name: &str) -> String {
    let words = name
        .split(|c: char| c.is_whitespace() || matches!(c, '_' | '-' | '.'))
        .filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

/// The year of a column title such as `1990`, R's `X1990` or the World Bank's `1990 [YR1990]`.
pub(crate) fn year_of(title: &str) -> Option<f64> {
    let digits = title.split(" [").next()?.trim_start_matches(['X', 'x']);
    digits.parse().ok().filter(|year| (1000.0..3000.0).contains(year))
}

/// The position of the header, and how well it matches: the number of expected names in it.
pub(super) fn locate(lines: &[Line], expected: &[String]) -> (usize, usize) {
    let lines = &lines[..lines.len().min(SEARCHED)];
    let matches = |line: &Line| {
        let titles: Vec<String> = line.cells.iter().take(1_000).map(Cell::text).collect();
        let years: Vec<f64> = titles.iter().filter_map(|title| year_of(title)).collect();
        let runs_in_years =
            years.len() > 2 && years.windows(2).all(|pair| pair[0] < pair[1] && pair[1] <= pair[0] + 10.0);
        let named = titles.iter().filter(|title| expected.contains(&key(title))).count();
        if line.filled() < 2 {
            0
        } else {
            named + usize::from(runs_in_years && expected.iter().any(|name| name == "year"))
        }
    };
    let mut widths: Vec<usize> = lines.iter().map(Line::filled).collect();
    widths.sort_unstable();
    let usual = widths.get(widths.len() / 2).copied().unwrap_or(0);
    let is_wide = |line: &Line| line.filled() >= usual.min(2) && 2 * line.filled() >= usual;
    // `max_by_key` keeps the last of equals, so the search runs backwards.
    match lines
        .iter()
        .map(|line| (is_wide(line), matches(line)))
        .enumerate()
        .rev()
        .max_by_key(|(_, found)| (found.1, found.0))
    {
        Some((at, (_, matches))) => (at, matches),
        None => (0, 0),
    }
}

pub(super) fn separate(sheet: &mut Sheet, expected: &[String]) -> Result<()> {
    let (at, _) = locate(&sheet.lines, expected);
    let Some(header) = sheet.lines.drain(..sheet.lines.len().min(at + 1)).next_back() else {
        refuse!("{} is empty", sheet.name)
    };
    sheet.header = header.cells.iter().map(Cell::text).collect();
    let width = sheet.header.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1);
    sheet.header.truncate(width);

    // R's write.table numbers the rows and gives that column no place in the header.
    let is_numbered = |(at, line): (usize, &Line)| {
        line.cells.len() == width + 1 && line.cells[0].text() == (at + 1).to_string()
    };
    if header.cells.len() == width
        && header.cells[0] != Cell::Empty
        && sheet.lines.len() > 1
        && sheet.lines.iter().enumerate().all(is_numbered)
        && sheet.lines.iter().any(|line| line.cells[width] != Cell::Empty)
        && !sheet.is_timed_by_first_column()
    {
        sheet.header.insert(0, String::new());
    }
    let is_footnote = |line: &mut Line| {
        width > 1 && line.filled() == 1 && matches!(&line.cells[0], Cell::Text(text) if text.contains(' '))
    };
    while let Some(line) = sheet.lines.pop_if(is_footnote) {
        sheet.notes.push(format!("{}, row {}: skipped as a footnote", sheet.name, line.number));
    }
    // Files joined end to end repeat their header.
    sheet.lines.retain(|line| line.cells != header.cells);
    let overflows = |line: &Line| line.cells.iter().skip(sheet.header.len()).any(|cell| *cell != Cell::Empty);
    if let Some(row) = sheet.lines.iter().position(overflows) {
        refuse!(
            "{} has more cells than the header, in row {}; is a comma in a number or a name not quoted?",
            sheet.place(row),
            header.number
        );
    }
    Ok(())
}

impl Sheet {
    /// Days 1, 2, 3 look like row numbers, and must not be taken for them.
    fn is_timed_by_first_column(&self) -> bool {
        super::TIME_COLUMNS.contains(&&key(&self.header[0])[..]) || key(&self.header[0]) == "draw"
    }
}
