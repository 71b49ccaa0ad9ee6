//! Finds the header among titles and notes, and sets the data apart.

use super::date::is_date_title;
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
        let runs_in_dates = titles.iter().filter(|title| is_date_title(title)).take(4).count() == 4;
        if line.filled() < 2 {
            0
        } else if expected.iter().any(|name| name == "year") {
            named + usize::from(runs_in_years) + usize::from(runs_in_dates && named == 0)
        } else {
            named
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

/// The position of the header. If it repeats titles such as `Low` under a row of years, that row
/// becomes the header, and takes the titles that stand before the years.
fn with_years_above(lines: &mut [Line], expected: &[String]) -> usize {
    let (at, _) = locate(lines, expected);
    let Some([above, header]) = at.checked_sub(1).map(|above| &mut lines[above..=at]) else { return at };
    let is_year = |cell: &Cell| year_of(&cell.text()).is_some();
    let Some(first) = above.cells.iter().position(is_year) else { return at };

    let is_repeated = |title: &Cell| {
        *title != Cell::Empty && header.cells.iter().filter(|other| *other == title).count() > 1
    };
    let are_years = above.cells[first..].iter().all(|cell| *cell == Cell::Empty || is_year(cell));
    if !are_years || !header.cells.get(first).is_some_and(is_repeated) {
        return at;
    }
    above.cells[..first].clone_from_slice(&header.cells[..first]);
    at - 1
}

pub(super) fn separate(sheet: &mut Sheet, expected: &[String]) -> Result<()> {
    let at = with_years_above(&mut sheet.lines, expected);
    let Some(header) = sheet.lines.drain(..sheet.lines.len().min(at + 1)).next_back() else {
        refuse!("{} is empty", sheet.name)
    };
    if header.cells.contains(&Cell::Uncalculated) {
        refuse!("{}, row {}: {}", sheet.name, header.number, super::UNCALCULATED);
    }
    sheet.header = header.cells.iter().map(Cell::text).collect();
    let mut width = sheet.header.iter().rposition(|title| !title.is_empty()).map_or(0, |last| last + 1);
    // The last year of a header of two rows has its bounds under empty titles.
    if let Some(below) =
        sheet.lines.first().filter(|_| width > 0 && year_of(&sheet.header[width - 1]).is_some())
    {
        let is_word =
            |cell: &&Cell| matches!(cell, Cell::Text(text) if text.starts_with(char::is_alphabetic));
        width += below.cells.iter().skip(width).take_while(is_word).count();
    }
    sheet.header.resize(width, String::new());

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
    // Files joined end to end repeat their header. A row of a matrix with no header may be like its first.
    let is_numbers = (0..sheet.header.len()).all(|column| sheet.header_number(column).is_some());
    sheet.lines.retain(|line| is_numbers || line.cells != header.cells);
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
    /// A title as a number, for a table that may have no header.
    #[doc(hidden)]
    pub fn header_number(&self, column: usize) -> Option<f64> {
        self.parse(self.header.get(column)?, None).ok()?.filter(|number| number.is_finite())
    }

    /// Days 1, 2, 3 look like row numbers, and must not be taken for them.
    fn is_timed_by_first_column(&self) -> bool {
        super::TIME_COLUMNS.contains(&&key(&self.header[0])[..]) || key(&self.header[0]) == "draw"
    }
}
