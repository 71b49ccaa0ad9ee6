//! The cells of an xlsx workbook.

use std::io::Cursor;
use std::panic::{AssertUnwindSafe, catch_unwind};

use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::{Cell, Line, MOST_CELLS, header};
use crate::{Error, Result, did_you_mean, refuse};

const MOST_COLUMNS: usize = 16_384;

type Workbook<'b> = Xlsx<Cursor<&'b [u8]>>;

fn cell(value: &DataRef) -> Cell {
    match value {
        DataRef::Int(whole) => Cell::Number(*whole as f64),
        DataRef::Float(number) => Cell::Number(*number),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            Cell::from_text(text)
        }
        DataRef::SharedString(text) => Cell::from_text(text),
        DataRef::Bool(flag) => Cell::from_text(&flag.to_string()),
        DataRef::DateTime(moment) => {
            let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
            Cell::from_text(&format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}"))
        }
        DataRef::Error(error) => Cell::from_text(&error.to_string()),
        DataRef::Empty => Cell::Empty,
    }
}

/// Cell by cell, because a dense range with one stray cell in a far corner would fill the memory.
fn sheet_lines(workbook: &mut Workbook, sheet: &str) -> std::result::Result<Vec<Line>, XlsxError> {
    let mut reader = match workbook.worksheet_cells_reader(sheet) {
        Err(XlsxError::NotAWorksheet(_)) => return Ok(Vec::new()),
        reader => reader?,
    };
    let (mut lines, mut count) = (Vec::<Line>::new(), 0);
    while let Some(found) = reader.next_cell()? {
        let (number, column) = (found.get_position().0 as usize + 1, found.get_position().1 as usize);
        let value = cell(found.get_value());
        if value == Cell::Empty {
            continue;
        }
        let line = match lines.last_mut() {
            Some(line) if line.number == number => line,
            _ => lines.push_mut(Line { number, cells: Vec::new() }),
        };
        count += (column + 1).saturating_sub(line.cells.len());
        if count > MOST_CELLS || column >= MOST_COLUMNS {
            return Err(XlsxError::Unexpected("it has more cells than the limit"));
        }
        line.cells.resize(line.cells.len().max(column + 1), Cell::Empty);
        line.cells[column] = value;
    }
    Ok(lines)
}

/// The lines of the named sheet, or else of the one sheet whose header matches best.
pub(super) fn lines(name: &str, bytes: &[u8], sheet: Option<&str>, expected: &[String]) -> Result<Vec<Line>> {
    let unreadable = |cause: XlsxError| Error::Input(format!("{name} cannot be read as xlsx: {cause}"));
    let read = || {
        let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(unreadable)?;
        let titles = workbook.sheet_names();
        if let Some(wanted) = sheet {
            let Some(title) = titles.iter().find(|title| header::key(title) == header::key(wanted)) else {
                refuse!("{name} has no sheet `{wanted}`{}", did_you_mean(wanted, &titles));
            };
            return sheet_lines(&mut workbook, title).map_err(unreadable);
        }
        let (mut best, mut rivals) = (((0, false), Vec::new()), Vec::new());
        for title in &titles {
            let lines = sheet_lines(&mut workbook, title).map_err(unreadable)?;
            let score = (
                header::locate(&lines, expected).1,
                lines.iter().filter(|line| line.filled() > 1).count() > 1,
            );
            if score > best.0 {
                (best, rivals) = ((score, lines), vec![&title[..]]);
            } else if score == best.0 {
                rivals.push(title);
            }
        }
        if rivals.len() > 1 {
            refuse!(
                "{name} has several sheets that could be meant ({}); {}",
                rivals.join(", "),
                super::setting("sheet", "one of them")
            );
        }
        Ok(best.1)
    };
    // The reader asserts on some damaged files instead of returning an error.
    catch_unwind(AssertUnwindSafe(read))
        .unwrap_or_else(|_| Err(unreadable(XlsxError::Unexpected("it is damaged"))))
}
