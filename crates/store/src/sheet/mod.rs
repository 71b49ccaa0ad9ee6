//! A table as somebody saved it: text in any common encoding and dialect, a workbook, or Parquet.
//!
//! What the file itself settles is worked out. What it leaves open is refused, with the setting
//! that would settle it.

mod date;
mod delimited;
mod header;
mod number;
mod workbook;

use std::io::Read;
use std::path::Path;
use std::sync::OnceLock;

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

pub(crate) use date::parse_date;
pub use delimited::read_text;
pub(crate) use header::{key, year_of};
pub(crate) use number::split_interval;

use crate::table::FORMULA_STARTS;
use crate::{Column, Error, Result, did_you_mean, refuse};

pub(crate) const TIME_COLUMNS: [&str; 5] = ["time", "year", "date", "day", "week"];
pub(crate) const MOST_BYTES: u64 = 1 << 30;
pub(crate) const MOST_CELLS: usize = 50_000_000;
const UNCALCULATED: &str =
    "a formula here was never calculated; open the file in a spreadsheet program, recalculate, and save it";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Decimal {
    #[serde(rename = ".")]
    Point,
    #[serde(rename = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
}

/// What to make of `<0.1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Censored {
    Missing,
    Half,
    Limit,
}

/// Whether `12%` is 0.12 or 12.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Percent {
    Fraction,
    Points,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ReadOptions {
    pub sheet: Option<String>,
    pub encoding: Option<String>,
    pub decimal: Option<Decimal>,
    pub dates: Option<DateOrder>,
    pub censored: Option<Censored>,
    pub percent: Option<Percent>,
}

impl ReadOptions {
    /// These options, with `others` for those that are not set.
    pub fn or(&self, others: &Self) -> Self {
        Self {
            sheet: self.sheet.clone().or_else(|| others.sheet.clone()),
            encoding: self.encoding.clone().or_else(|| others.encoding.clone()),
            decimal: self.decimal.or(others.decimal),
            dates: self.dates.or(others.dates),
            censored: self.censored.or(others.censored),
            percent: self.percent.or(others.percent),
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
enum Cell {
    Empty,
    Number(f64),
    Text(Box<str>),
    /// A workbook's formula that has no result.
    Uncalculated,
    /// In a Parquet column of lists, durations or the like.
    Unreadable,
}

impl Cell {
    fn from_text(text: &str) -> Self {
        let text = text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'));
        // Spreadsheets are kept from running text as a formula by an apostrophe, or given ="text".
        let text = text.strip_prefix('\'').filter(|rest| rest.starts_with(FORMULA_STARTS)).unwrap_or(text);
        let text = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"')).unwrap_or(text);
        if text.is_empty() { Self::Empty } else { Self::Text(text.into()) }
    }

    fn text(&self) -> String {
        match self {
            Self::Empty => String::new(),
            Self::Number(value) => value.to_string(),
            Self::Text(text) => text.to_string(),
            Self::Uncalculated => "a formula never calculated".into(),
            Self::Unreadable => "?".into(),
        }
    }
}

/// A row that is not empty, with its number as a spreadsheet would show it.
#[derive(Clone, Debug)]
struct Line {
    number: usize,
    cells: Vec<Cell>,
}

impl Line {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| **cell != Cell::Empty).count()
    }
}

#[derive(Debug)]
pub struct Sheet {
    pub name: String,
    pub header: Vec<String>,
    /// What was assumed or skipped, which the user should be told.
    pub notes: Vec<String>,
    lines: Vec<Line>,
    /// The line numbers and columns of the cells that repeat the number in a merged cell.
    merged_copies: std::collections::HashSet<(usize, usize)>,
    options: ReadOptions,
    /// Semicolons between cells hint at decimal commas, so then `1.234` is not plain either.
    semicolons: bool,
    decimal: OnceLock<Option<Decimal>>,
    date_order: OnceLock<Option<DateOrder>>,
}

/// Reads a file that is within the size limit.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |cause| Error::Input(format!("cannot read {}: {cause}", path.display()));
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let mut bytes = Vec::new();
    let stated = file.metadata().map_err(unreadable)?.len();
    if stated > MOST_BYTES
        || file.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)? as u64 > MOST_BYTES
    {
        refuse!("{} is larger than the limit of {} GB", path.display(), MOST_BYTES >> 30);
    }
    Ok(bytes)
}

impl Sheet {
    /// The format is told from the bytes. `expected` are column names that help to find the header.
    pub fn read(name: &str, bytes: &[u8], options: &ReadOptions, expected: &[&str]) -> Result<Self> {
        let mut sheet = Self {
            name: name.to_owned(),
            header: Vec::new(),
            notes: Vec::new(),
            lines: Vec::new(),
            merged_copies: Default::default(),
            options: options.clone(),
            semicolons: false,
            decimal: OnceLock::new(),
            date_order: OnceLock::new(),
        };
        let expected: Vec<String> = expected.iter().map(|name| key(name)).collect();
        match bytes {
            [b'P', b'A', b'R', b'1', 0x15, ..] | [b'P', b'A', b'R', b'1', .., b'P', b'A', b'R', b'1'] => {
                sheet.take_columns(crate::parquet::columns(name, bytes.to_vec())?)?;
                return Ok(sheet);
            }
            [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
                workbook::read(&mut sheet, bytes, &expected)?
            }
            [0x1f, 0x8b, ..] => refuse!("{name} is compressed; unpack it first"),
            _ => delimited::read(&mut sheet, bytes, &expected)?,
        }
        header::separate(&mut sheet, &expected)?;
        Ok(sheet)
    }

    /// A column that could not be read is at fault only if it is used.
    fn take_columns(&mut self, columns: IndexMap<String, std::result::Result<Column, String>>) -> Result<()> {
        let height = columns.values().flatten().next().map_or(0, Column::length);
        if height * columns.len() > MOST_CELLS {
            refuse!("{} has more than the limit of {MOST_CELLS} cells", self.name);
        }
        self.header = columns.keys().map(|name| name.trim().to_owned()).collect();
        let cell = |column: &std::result::Result<Column, String>, row: usize| match column {
            Ok(Column::Number(values)) if values[row].is_nan() => Cell::Empty,
            Ok(Column::Number(values)) => Cell::Number(values[row]),
            Ok(Column::Integer(values)) => Cell::Number(values[row] as f64),
            Ok(Column::Text(values)) => Cell::from_text(&values[row]),
            Ok(Column::Flag(values)) => Cell::from_text(&values[row].to_string()),
            Err(_) => Cell::Unreadable,
        };
        let line =
            |row| Line { number: row + 1, cells: columns.values().map(|column| cell(column, row)).collect() };
        self.lines = (0..height).map(line).collect();
        Ok(())
    }

    pub fn height(&self) -> usize {
        self.lines.len()
    }

    /// Ignores case, and spaces, dots or hyphens for underscores, unless that leaves several.
    pub fn find(&self, name: &str) -> Result<Option<usize>> {
        let wanted = key(name);
        let mut found: Vec<usize> =
            (0..self.header.len()).filter(|&at| key(&self.header[at]) == wanted).collect();
        if found.len() > 1 {
            found.retain(|&at| self.header[at] == name);
            if found.len() != 1 {
                refuse!("{} has more than one column named `{name}`", self.name);
            }
        }
        Ok(found.pop())
    }

    /// The first of these names that is a column.
    pub(crate) fn find_any<S: AsRef<str>>(
        &self,
        names: impl IntoIterator<Item = S>,
    ) -> Result<Option<usize>> {
        names.into_iter().find_map(|name| self.find(name.as_ref()).transpose()).transpose()
    }

    pub fn column(&self, name: &str) -> Result<usize> {
        self.find(name)?.ok_or_else(|| {
            Error::Input(format!("{} has no column `{name}`{}", self.name, did_you_mean(name, &self.header)))
        })
    }

    /// Refuses a column that looks like a misspelling of an optional one, which would be ignored.
    pub(crate) fn check_spelling(&self, known: &[&str]) -> Result<()> {
        let titles: Vec<String> = self.header.iter().map(|title| key(title)).collect();
        for (title, typed) in titles
            .iter()
            .zip(&self.header)
            .filter(|(title, _)| title.len() < 20 && !known.contains(&&title[..]))
        {
            let close = |name: &&&str| {
                name.len() > 3
                    && strsim::osa_distance(title, name) == 1
                    && !titles.iter().any(|t| t == **name)
            };
            if let Some(name) = known.iter().find(close) {
                refuse!("{} has a column `{typed}`; did you mean `{name}`?", self.name);
            }
        }
        Ok(())
    }

    fn cell(&self, row: usize, column: usize) -> &Cell {
        self.lines[row].cells.get(column).unwrap_or(&Cell::Empty)
    }

    pub(crate) fn is_merged_copy(&self, row: usize, column: usize) -> bool {
        self.merged_copies.contains(&(self.lines[row].number, column))
    }

    pub fn text(&self, row: usize, column: usize) -> String {
        self.cell(row, column).text()
    }

    /// The text of an optional column, unless it is absent or marked as missing.
    pub(crate) fn optional_text(&self, row: usize, column: Option<usize>) -> Option<String> {
        column.map(|column| self.text(row, column)).filter(|text| !number::is_missing(text))
    }

    /// Such as `priors.csv, row 3`.
    pub fn place(&self, row: usize) -> String {
        format!("{}, row {}", self.name, self.lines[row].number)
    }

    pub fn fault(&self, row: usize, column: usize, cause: impl std::fmt::Display) -> Error {
        Error::Input(format!("{}, column `{}`: {cause}", self.place(row), self.header[column]))
    }

    /// `None` if the cell is marked as missing. `12%` is 0.12 unless the options say otherwise.
    pub fn number(&self, row: usize, column: usize) -> Result<Option<f64>> {
        self.number_in(row, column, Some(Percent::Fraction))
    }

    /// `percent` is the reading that the context implies, if it implies one.
    pub(crate) fn number_in(
        &self,
        row: usize,
        column: usize,
        percent: Option<Percent>,
    ) -> Result<Option<f64>> {
        match self.cell(row, column) {
            Cell::Empty => Ok(None),
            Cell::Number(value) => Ok(Some(*value)),
            Cell::Text(text) => self.parse(text, percent).map_err(|cause| self.fault(row, column, cause)),
            Cell::Uncalculated => Err(self.fault(row, column, UNCALCULATED)),
            Cell::Unreadable => {
                Err(self.fault(row, column, "the column holds neither numbers, text nor dates"))
            }
        }
    }

    /// Whether a column has any cell that is meant as a number, even if it cannot be read as one.
    pub fn has_numbers(&self, column: usize) -> bool {
        let starts_as_number = |text: &str| {
            text.trim_start_matches(['+', '-', '−', '.', ',', '<', '>'])
                .starts_with(|c: char| c.is_ascii_digit())
        };
        (0..self.height()).any(|row| {
            *self.cell(row, column) == Cell::Uncalculated || starts_as_number(&self.text(row, column))
        })
    }

    /// A number that must be there.
    pub fn finite(&self, row: usize, column: usize) -> Result<f64> {
        self.number(row, column)?
            .filter(|value| value.is_finite())
            .ok_or_else(|| self.fault(row, column, "a number is needed here"))
    }

    fn texts(&self) -> impl Iterator<Item = &str> {
        self.lines
            .iter()
            .flat_map(|line| &line.cells)
            .filter_map(|cell| if let Cell::Text(text) = cell { Some(&**text) } else { None })
    }
}

/// How a message names the setting that resolves a doubt.
fn setting(name: &str, values: &str) -> String {
    format!("set `{name}` to {values}, under [read] in the study or with --{name}")
}

/// The one answer that all the evidence gives, if there is any and it agrees.
fn unanimous<T: PartialEq>(mut evidence: impl Iterator<Item = T>) -> Option<T> {
    evidence.next().filter(|first| evidence.all(|other| other == *first))
}
